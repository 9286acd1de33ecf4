/* Finishing decoded rows into textures: a list of steps for a whole group, run in order.
 *
 * finish.py says what each operation does. */
#pragma once
#include "export.h"

enum { AVK_RESAMPLE, AVK_BLEED, AVK_MEASURE_COVERAGE, AVK_MATCH_COVERAGE };
enum { AVK_U8, AVK_U16, AVK_S8, AVK_S16, AVK_F16, AVK_F32 };

typedef struct {
    int64_t depth, height, width, channels; /* as NumPy describes an array; strides are in bytes */
    int64_t slice_stride, row_stride, texel_stride, channel_stride;
    int64_t type;
    int64_t srgb;  /* whether all channels but alpha follow the sRGB curve */
    int64_t alpha; /* which channel that is, or -1 */
} AvkSurface;

typedef struct {
    AvkSurface from, to;
    int64_t operation, swap, weigh, premultiply;
    int64_t scale, full_width, full_height; /* `from` is 1/scale of that size, rounded up */
    double cutoff;
} AvkStep;

/* Returns false, having stopped, if there is no memory for a step. */
EXPORT _Bool avk_finish(size_t count, char *const *sources, char *const *targets,
                        const AvkStep *steps);
