/* Decoding a group of PNG files, which are not trusted. Whatever is odd is left to Python. */
#pragma once
#include "export.h"

/* Writes each file's texels to its out: packed, with the file's own channels or four, and with
 * samples of 8 bits, or of 16 in the machine's order if the file has 16. An out is never read,
 * unless it has a row, `height` and 64 bytes to spare: then it takes the inflated rows too. Passes
 * over files that are `done`, and returns how much scratch memory is enough for the others. */
EXPORT uint64_t avk_decode_pngs(size_t count, char *const *files, const size_t *file_bytes,
                                char *const *outs, const size_t *out_bytes, const uint8_t *channels,
                                const uint8_t *flips, _Bool *done, char *scratch,
                                size_t scratch_bytes);
