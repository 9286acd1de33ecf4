/* A libFuzzer target: no shapes, strides or numbers may take a step of the finish out of bounds. */
#include "core_api.h"
#include "finish_api.h"

#include <stdlib.h>
#include <string.h>

enum { SETTINGS = 20 };

int LLVMFuzzerInitialize(int *count, char ***arguments) { return (void)count, (void)arguments, !avk_start(); }

/* Allocates exactly its bytes, and fills them from `data`. `turn` flips and transposes it. */
static char *make(AvkSurface *s, char **memory, int turn, const uint8_t *data, size_t size) {
    int64_t sample = (int64_t[]){1, 2, 1, 2, 2, 4}[s->type], texel = sample * s->channels;
    size_t bytes = (size_t)(texel * s->width * s->height * s->depth);
    char *first = *memory = malloc(bytes);
    for (size_t at = 0; at < bytes; at++)
        first[at] = (char)data[at % size];
    s->channel_stride = sample, s->slice_stride = texel * s->width * s->height;
    s->texel_stride = turn & 4 ? texel * s->height : texel;
    s->row_stride = turn & 4 ? texel : texel * s->width;
    if (turn & 1)
        first += (s->width - 1) * s->texel_stride, s->texel_stride *= -1;
    if (turn & 2)
        first += (s->height - 1) * s->row_stride, s->row_stride *= -1;
    return first;
}

int LLVMFuzzerTestOneInput(const uint8_t *d, size_t size) {
    if (size <= SETTINGS)
        return 0;
    int64_t operation = d[0] % 4, channels = operation ? 2 + 2 * (d[1] % 2) : 1 + d[1] % 4;
    int64_t wide = d[2] % 2 ? 4 : channels, scale = 1 << d[3] % 4;
    AvkSurface from = {.depth = 1 + d[4] % 3, .height = 1 + d[5] % 80, .width = 1 + 3 * d[6],
                       .channels = channels, .type = d[7] % 6, .srgb = d[8] % 2,
                       .alpha = channels % 2 ? -1 : channels - 1};
    AvkSurface to = {.depth = 1 + d[9] % from.depth, .height = 1 + d[10] % from.height,
                     .width = 1 + 3 * d[11] % from.width, .channels = wide, .type = d[12] % 6,
                     .srgb = d[13] % 2, .alpha = wide % 2 ? -1 : wide - 1};
    char *memory[2], *source = make(&from, &memory[0], d[14], d + SETTINGS, size - SETTINGS);
    char *target = make(&to, &memory[1], d[15], d + SETTINGS, size - SETTINGS);
    AvkStep step = {from, to, operation, d[16] & 1 && channels > 2, d[16] & 2, d[16] & 4, scale,
                    from.width * scale - d[17] % scale, from.height * scale - d[18] % scale,
                    (1 + d[19]) / 256.0};
    AvkStep steps[] = {step, step};
    steps[0].operation = operation ? AVK_MEASURE_COVERAGE : operation;
    if (operation)
        steps[0].to = from;
    avk_finish(2, (char *[]){source, source}, (char *[]){operation ? source : target, target}, steps);
    free(memory[0]), free(memory[1]);
    return 0;
}
