/* Checksums and inflating. */
#pragma once
#include "export.h"

#include <stdbool.h>

uint32_t checksum(const uint8_t *data, size_t size);

/* Whether a zlib stream gave exactly `size` bytes. `*state` starts as NULL, and can be used again
 * until `end_inflating`. Always false without libdeflate. */
bool inflate_exactly(void **state, const uint8_t *stream, size_t stream_bytes, uint8_t *to,
                     size_t size);
void end_inflating(void *state);
