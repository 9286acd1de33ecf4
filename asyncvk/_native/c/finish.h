/* Every operation works on runs of texels in linear light. finish_light.c reads and writes those,
 * finish_resample.c averages them, and finish_cutouts.c sees to alpha-tested images. */
#pragma once
#include "finish_api.h"
#include "finish_float4.h"

enum { RUN = 256 }; /* texels at a time, which stay in the first cache */

typedef float Light[4]; /* three colours and alpha. Fewer colours repeat the last. */

typedef struct {
    uint8_t *first;
    int64_t width, height, depth;
    int64_t texel_stride, row_stride, slice_stride;
    int64_t offsets[4]; /* of the sample for each part of a Light */
    int64_t type;
    bool srgb, has_alpha;
} Image;

static inline int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }

static inline uint8_t *texel_at(const Image *image, int64_t x, int64_t y, int64_t z) {
    return image->first + z * image->slice_stride + y * image->row_stride + x * image->texel_stride;
}

void make_srgb_tables(void);
float read_alpha(const Image *image, const uint8_t *texel);
void read_light(const Image *image, const uint8_t *texel, int64_t count, Light *light);
void write_light(const Image *image, uint8_t *texel, int64_t count, Light *light);

void resample(const Image *from, const Image *to, const AvkStep *step);
bool bleed(const Image *image);
int64_t count_passing(const Image *image, float cutoff);
void match_coverage(const Image *image, int64_t wanted, float cutoff, bool premultiplied);
