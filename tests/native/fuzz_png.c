/* A libFuzzer target: no file may upset a sanitizer, and vectors must agree with plain loops.
 *
 * Mutations would rarely get past real checksums or a real inflater, so both are stand-ins. */
#include "checksums.h"
#include "inflate.h"
#include "png.h"
#include "png_api.h"

#include <stdlib.h>
#include <string.h>

enum { MOST_PIXELS = 1 << 14, SPOILT = 0xFF };

static Png current;
static bool chosen;

bool can_use_vectors(void) { return chosen; }

/* Agrees with the checksum that follows the data, unless that starts with SPOILT. */
uint32_t crc32_of(const uint8_t *data, size_t size) {
    const uint8_t *at = data + size;
    uint32_t stored = (uint32_t)at[0] << 24 | at[1] << 16 | at[2] << 8 | at[3];
    return at[0] == SPOILT ? 0 : stored;
}

/* Repeats the stream, and makes each row's filter a valid one unless it is SPOILT. */
bool inflate_zlib(const uint8_t *stream, size_t stream_bytes, uint8_t *row, size_t size) {
    if (!stream_bytes)
        return false;
    for (size_t at = 0; at < size; at += stream_bytes)
        memcpy(row + at, stream, size - at < stream_bytes ? size - at : stream_bytes);
    for (size_t index = 0; index < count_passes(&current); index++) {
        Pass pass = find_pass(&current, index);
        for (size_t y = 0; y < pass.height; y++, row += 1 + pass.row_bytes)
            *row = *row == SPOILT ? SPOILT : *row % 5;
    }
    return true;
}

static void decode_both_ways(char *file, size_t size, uint8_t channels) {
    size_t bytes = current.width * current.height * channels * (current.bits == 16 ? 2 : 1);
    char *outs[2];
    bool done[2] = {false, false};
    uint8_t flip = size % 2;
    for (int way = 0; way < 2; way++) {
        chosen = way;
        size_t room = bytes + (size_t)way * (bytes / current.height + current.height + 2 * SLACK);
        outs[way] = memset(malloc(room), way, room);
        for (size_t asked = 0, needed = 0; asked < 2; asked++) {
            char *scratch = malloc(needed); /* no more than it asks for, so that overruns show */
            needed = avk_decode_pngs(1, &file, &size, &outs[way], &room, &channels, &flip,
                                     &done[way], scratch, needed);
            free(scratch);
        }
    }
    if (done[0] != done[1] || (done[0] && memcmp(outs[0], outs[1], bytes)))
        abort();
    free(outs[0]), free(outs[1]);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char *file = (char *)data;
    if (!read_chunks(&current, data, size) || current.width * current.height > MOST_PIXELS)
        return 0;
    decode_both_ways(file, size, (uint8_t)current.channels);
    decode_both_ways(file, size, 4);
    return 0;
}
