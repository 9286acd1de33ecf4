/* Inflating a whole stream, which is not trusted, into a buffer of the known size.
 *
 * Each says whether the stream is sound and gives exactly `size` bytes. They refuse what zlib
 * refuses, ignore what follows the stream's end, and touch nothing outside the two buffers. `out`
 * is read back, so it should not be uncached memory. */
#pragma once
#include "export.h"

#include <stdbool.h>

enum { BEST_RATIO = 1032 }; /* no stream inflates to more than this many times its size */

/* RFC 1951, as in a zip file. */
bool inflate_raw(const uint8_t *in, size_t in_bytes, uint8_t *out, size_t size);

/* RFC 1950, as in a PNG. Matches may reach back 32 KiB, whatever window the header declares. */
bool inflate_zlib(const uint8_t *in, size_t in_bytes, uint8_t *out, size_t size);
