/* Accepts what png_chunks.py accepts, but for sizes that no device could take. */
#include "checksums.h"
#include "png.h"

#include <string.h>

enum { FRAME = 12 /* a chunk's length, kind and checksum */, FIRST_CHUNK = 33 };
enum { LONGEST_SIDE = 1 << 24 }; /* sizes then fit 64 bits with ease */

static size_t number(const uint8_t *at) {
    return (uint32_t)at[0] << 24 | (uint32_t)at[1] << 16 | (uint32_t)at[2] << 8 | at[3];
}

static bool is(const uint8_t *chunk, const char *kind) { return !memcmp(chunk + 4, kind, 4); }

static bool is_intact(const uint8_t *chunk) {
    size_t length = number(chunk);
    return crc32_of(chunk + 4, length + 4) == number(chunk + 8 + length);
}

static bool read_header(Png *png, const uint8_t *file) {
    static const uint8_t samples[] = {[GREY] = 1, [RGB] = 3, [PALETTE] = 1, [GREY_ALPHA] = 2,
                                      [RGBA] = 4};
    size_t bits = file[24], colour = file[25];
    if (memcmp(file, "\x89PNG\r\n\x1a\n\0\0\0\rIHDR", 16) || !is_intact(file + 8) || file[26] ||
        file[27] || file[28] > 1 || colour > RGBA || !samples[colour])
        return false;
    if (bits & (bits - 1) || bits < (samples[colour] > 1 ? 8u : 1u) ||
        bits > (colour == PALETTE ? 8u : 16u))
        return false;
    *png = (Png){
        .width = number(file + 16),
        .height = number(file + 20),
        .samples = samples[colour],
        .channels = colour == PALETTE ? 3u : samples[colour],
        .bits = bits,
        .colour = colour,
        .interlaced = file[28],
    };
    return png->width && png->height && png->width <= LONGEST_SIDE && png->height <= LONGEST_SIDE;
}

static bool note(Png *png, const uint8_t *chunk) {
    Span body = {chunk + 8, number(chunk)};
    if (is(chunk, "eXIf")) {
        png->exif = body;
    } else if (is(chunk, "PLTE")) {
        png->palette = body;
    } else if (!is(chunk, "tRNS")) {
        return chunk[4] & 0x20; /* any other may be skipped, unless it is critical */
    } else if (body.size && png->channels % 2) {
        if (png->colour != PALETTE && body.size != 2 * png->channels)
            return false;
        png->transparency = body;
        png->channels++;
    }
    return is_intact(chunk);
}

bool read_chunks(Png *png, const uint8_t *file, size_t size) {
    if (size < FIRST_CHUNK || !read_header(png, file))
        return false;
    for (size_t at = FIRST_CHUNK;;) {
        const uint8_t *chunk = file + at;
        if (size - at < FRAME || number(chunk) > size - at - FRAME)
            return false;
        at += FRAME + number(chunk);
        if (is(chunk, "IDAT")) {
            if (!png->data.at)
                png->data.at = chunk;
            png->data.size = (size_t)(file + at - png->data.at);
            png->stream_bytes += number(chunk);
        } else if (is(chunk, "IEND")) {
            break;
        } else if (!note(png, chunk)) {
            return false;
        }
    }
    for (size_t index = 0; index < count_passes(png); index++) {
        Pass pass = find_pass(png, index);
        png->filtered_bytes += (uint64_t)pass.height * (1 + pass.row_bytes);
    }
    size_t palette = png->palette.size;
    bool has_palette = palette && palette <= 3 * 256 && palette % 3 == 0;
    return png->data.at && (png->colour != PALETTE || has_palette);
}

size_t count_passes(const Png *png) { return png->interlaced ? 7 : 1; }

Pass find_pass(const Png *png, size_t index) {
    static const uint8_t grids[][4] = {{0, 0, 1, 1}, {0, 0, 8, 8}, {4, 0, 8, 8}, {0, 4, 4, 8},
                                       {2, 0, 4, 4}, {0, 2, 2, 4}, {1, 0, 2, 2}, {0, 1, 1, 2}};
    const uint8_t *grid = grids[png->interlaced + index];
    Pass pass = {.left = grid[0], .top = grid[1], .across = grid[2], .down = grid[3]};
    pass.width = (png->width + pass.across - 1 - pass.left) / pass.across;
    pass.height = pass.width ? (png->height + pass.down - 1 - pass.top) / pass.down : 0;
    pass.row_bytes = (pass.width * png->samples * png->bits + 7) / 8;
    return pass;
}

bool is_one_piece(const Png *png) { return png->data.size == FRAME + png->stream_bytes; }

const uint8_t *gather_stream(const Png *png, uint8_t *room) {
    size_t used = 0;
    for (size_t at = 0; at < png->data.size;) {
        const uint8_t *chunk = png->data.at + at;
        size_t length = number(chunk);
        at += FRAME + length;
        if (!is(chunk, "IDAT"))
            continue;
        if (!is_intact(chunk))
            return NULL;
        if (room)
            memcpy(room + used, chunk + 8, length);
        used += length;
    }
    return room ? room : png->data.at + 8;
}
