/* For alpha-tested images: bleeding colour under what is invisible, and keeping alpha coverage. */
#include "finish.h"

#include <stdlib.h>
#include <string.h>

enum { MARGIN = 8 };     /* codes of alpha, on each side of the cutoff */
enum { FAR = 1 << 30 }; /* the distance of a texel that has found no visible one */

/* Bytes, by far the commonest, are spared a call. */
static inline float alpha_at(const Image *image, int64_t x, int64_t y) {
    const uint8_t *texel = texel_at(image, x, y, 0);
    return image->type == AVK_U8 ? texel[image->offsets[3]] / 255.0f : read_alpha(image, texel);
}

/* Each of `count` texels takes the colour of the one `back` bytes before it, if by way of that it
 * is nearer to a visible one. Alpha comes after `bytes` of colour. */
static inline void take_nearer(uint8_t *texel, int64_t stride, int64_t back, int32_t *distance,
                               int64_t step, int64_t behind, int64_t count, size_t bytes) {
    for (int64_t i = 0; i < count; i++) {
        int32_t *own = distance + i * step;
        if (own[-behind] + 1 < *own) {
            *own = own[-behind] + 1;
            memcpy(texel + i * stride, texel + i * stride - back, bytes);
        }
    }
}

static inline void sweep(const Image *image, int32_t *distances, size_t bytes) {
    int64_t width = image->width, across = image->texel_stride, down = image->row_stride;
    for (int64_t y = 0; y < image->height; y++) {
        uint8_t *row = texel_at(image, 0, y, 0);
        int32_t *line = distances + y * width;
        for (int64_t x = 0; x < width; x++)
            line[x] = alpha_at(image, x, y) > 0 ? 0 : FAR;
        if (width > 1) {
            int64_t last = width - 2;
            take_nearer(row + across, across, across, line + 1, 1, 1, width - 1, bytes);
            take_nearer(row + last * across, -across, -across, line + last, -1, -1, width - 1, bytes);
        }
        if (y)
            take_nearer(row, across, down, line, 1, width, width, bytes);
    }
    for (int64_t y = image->height - 2; y >= 0; y--)
        take_nearer(texel_at(image, 0, y, 0), across, -down, distances + y * width, 1, -width, width,
                    bytes);
}

bool bleed(const Image *image) {
    int32_t *distances = malloc((size_t)(image->width * image->height) * sizeof *distances);
    if (!distances)
        return false;
    if (image->offsets[3] == 3) /* RGBA8 gets loops of its own */
        sweep(image, distances, 3);
    else
        sweep(image, distances, (size_t)image->offsets[3]);
    free(distances);
    return true;
}

int64_t count_passing(const Image *image, float cutoff) {
    int64_t passing = 0;
    for (int64_t y = 0; y < image->height; y++)
        for (int64_t x = 0; x < image->width; x++)
            passing += alpha_at(image, x, y) >= cutoff;
    return passing;
}

static inline float clamp(float x, float low, float high) { return x > low ? x < high ? x : high : low; }

static inline int code_of(float alpha) { return (int)(clamp(alpha, 0, 1) * 255 + 0.5f); }

void match_coverage(const Image *image, int64_t wanted, float cutoff, bool premultiplied) {
    if (count_passing(image, cutoff) == wanted)
        return;
    int64_t counts[256] = {0}, error = 0;
    for (int64_t y = 0; y < image->height; y++)
        for (int64_t x = 0; x < image->width; x++)
            counts[code_of(alpha_at(image, x, y))]++;
    int edge = 255; /* All above this code pass, and `wanted` of those that have it. */
    while (edge && (!counts[edge] || counts[edge] < wanted))
        wanted -= counts[edge--];

    float knee = clamp((float)edge, 0.5f, 254.5f) / 255;
    float pass = clamp((ceilf(cutoff * 255) + MARGIN) / 255, 0, 1);
    float fail = clamp((ceilf(cutoff * 255) - 1 - MARGIN) / 255, 0, 1);
    Light light[RUN];
    for (int64_t y = 0; y < image->height; y++)
        for (int64_t left = 0; left < image->width; left += RUN) {
            int64_t count = least(RUN, image->width - left);
            read_light(image, texel_at(image, left, y, 0), count, light);
            for (int64_t x = 0; x < count; x++) {
                float old = light[x][3], alpha;
                int code = code_of(old);
                bool passes = code > edge;
                if (code == edge && (error += wanted) >= counts[edge])
                    error -= counts[edge], passes = true;
                if (passes)
                    alpha = clamp(cutoff + (old - knee) * ((1 - cutoff) / (1 - knee)), pass, 1);
                else
                    alpha = clamp(old * (cutoff / knee), 0, fail);
                if (premultiplied && old > 0)
                    f_store(light[x], f_multiply(f_load(light[x]), f_all(alpha / old)));
                light[x][3] = alpha;
            }
            write_light(image, texel_at(image, left, y, 0), count, light);
        }
}
