/* Copying pixels, and widening them on the way. */
#pragma once
#include "export.h"

/* An array of (height, width, channels), as NumPy describes it. Strides are in bytes. */
typedef struct {
    int64_t height, width, channels;
    int64_t row_stride, texel_stride, channel_stride;
} AvkLayout;

typedef struct {
    AvkLayout from, to;
    int64_t sample_bytes; /* 1, 2 or 4 */
    int64_t opaque;       /* the bits of an alpha of 1.0 */
    int64_t swap;         /* whether the first and third channels change places */
} AvkCopy;

/* Copies each source to its out, which is never read. Grey is repeated, and new alpha is opaque.
 * done[i] is 0 if the sizes differ, channels would be lost, or the out's rows have gaps. */
EXPORT void avk_widen_all(size_t count, char *const *sources, char *const *outs,
                          const AvkCopy *copies, _Bool *done);
