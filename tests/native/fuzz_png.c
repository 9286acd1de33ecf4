/* A libFuzzer target: no file may upset a sanitizer, and vectors must agree with plain loops.
 *
 * Mutations would rarely get past real checksums or a real inflater, so both are stand-ins. */
#include "core.c" /* for `chosen` */
#include "deflate_api.h"
#include "png.h"
#include "png_api.h"

#include <stdlib.h>
#include <string.h>

enum { MOST_PIXELS = 1 << 14, SPOILT = 0xFF };

static Png current;

/* Agrees with the checksum that follows the data, unless that starts with SPOILT. */
static uint32_t agree(uint32_t start, const void *data, size_t size) {
    const uint8_t *at = (const uint8_t *)data + size;
    uint32_t stored = (uint32_t)at[0] << 24 | at[1] << 16 | at[2] << 8 | at[3];
    return at[0] == SPOILT ? start : stored;
}

/* Repeats the stream, and makes each row's filter a valid one unless it is SPOILT. */
static int repeat(void *state, const void *stream, size_t stream_bytes, void *out, size_t size,
                  size_t *written) {
    (void)state, (void)written;
    uint8_t *row = out;
    if (!stream_bytes)
        return 1;
    for (size_t at = 0; at < size; at += stream_bytes)
        memcpy(row + at, stream, size - at < stream_bytes ? size - at : stream_bytes);
    for (size_t index = 0; index < count_passes(&current); index++) {
        Pass pass = find_pass(&current, index);
        for (size_t y = 0; y < pass.height; y++, row += 1 + pass.row_bytes)
            *row = *row == SPOILT ? SPOILT : *row % 5;
    }
    return 0;
}

static void *new_state(void) { return malloc(1); }

static void decode_both_ways(char *file, size_t size, uint8_t channels) {
    size_t bytes = current.width * current.height * channels * (current.bits == 16 ? 2 : 1);
    char *outs[2];
    bool done[2];
    uint8_t flip = size % 2;
    for (int way = 0; way < 2; way++) {
        chosen = way;
        outs[way] = memset(malloc(bytes), way, bytes);
        avk_decode_pngs(1, &file, &size, &outs[way], &bytes, &channels, &flip, NULL, &done[way]);
    }
    if (done[0] != done[1] || (done[0] && memcmp(outs[0], outs[1], bytes)))
        abort();
    free(outs[0]), free(outs[1]);
}

int LLVMFuzzerInitialize(int *count, char ***arguments) {
    (void)count, (void)arguments;
    avk_use_deflate(&(AvkDeflate){new_state, free, repeat, agree});
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char *file = (char *)data;
    AvkPngFacts facts;
    avk_survey_pngs(1, &file, &size, &facts);
    if (!read_chunks(&current, data, size) || facts.width * facts.height > MOST_PIXELS)
        return 0;
    char *stream = malloc(facts.stream_bytes);
    bool sound;
    avk_gather_pngs(1, &file, &size, &stream, &sound);
    free(stream);
    decode_both_ways(file, size, (uint8_t)facts.channels);
    decode_both_ways(file, size, 4);
    return 0;
}
