#include "deflate.h"
#include "deflate_api.h"

static AvkDeflate library;
static uint32_t remainders[8][256]; /* of a byte that is followed by so many zero bytes */

void avk_use_deflate(const AvkDeflate *functions) {
    library = functions ? *functions : (AvkDeflate){0};
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = byte;
        for (int zeros = 0; zeros < 8; zeros++) {
            for (int bit = 0; bit < 8; bit++)
                crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320u : 0);
            remainders[zeros][byte] = crc;
        }
    }
}

uint32_t checksum(const uint8_t *data, size_t size) {
    if (library.crc32)
        return library.crc32(0, data, size);
    uint32_t crc = 0xFFFFFFFFu;
    for (; size >= 8; size -= 8, data += 8) {
        uint32_t next = 0;
        for (int at = 0; at < 8; at++)
            next ^= remainders[7 - at][data[at] ^ (at < 4 ? crc >> 8 * at & 0xFF : 0)];
        crc = next;
    }
    while (size--)
        crc = crc >> 8 ^ remainders[0][(crc ^ *data++) & 0xFF];
    return ~crc;
}

bool inflate_exactly(void **state, const uint8_t *stream, size_t stream_bytes, uint8_t *to,
                     size_t size) {
    if (!*state && library.alloc_decompressor)
        *state = library.alloc_decompressor();
    return *state && library.zlib_decompress(*state, stream, stream_bytes, to, size, NULL) == 0;
}

void end_inflating(void *state) {
    if (state)
        library.free_decompressor(state);
}
