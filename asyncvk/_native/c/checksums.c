/* Both are plain loops that compilers vectorise, so one version serves every processor. */
#include "checksums.h"

#include <string.h>

static uint32_t remainders[8][256]; /* of a byte that is followed by so many zero bytes */

void prepare_checksums(void) {
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = byte;
        for (int zeros = 0; zeros < 8; zeros++) {
            for (int bit = 0; bit < 8; bit++)
                crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320u : 0);
            remainders[zeros][byte] = crc;
        }
    }
}

static uint32_t crc_by_table(uint32_t crc, const uint8_t *data, size_t size) {
    for (; size >= 8; size -= 8, data += 8) {
        uint32_t next = 0;
        for (int at = 0; at < 8; at++)
            next ^= remainders[7 - at][data[at] ^ (at < 4 ? crc >> 8 * at & 0xFF : 0)];
        crc = next;
    }
    while (size--)
        crc = crc >> 8 ^ remainders[0][(crc ^ *data++) & 0xFF];
    return crc;
}

/* CRC-32's polynomial divides x^300 + x^155 + x^117 + x^89 + 1, and so also that to the power of
 * 8 * UNIT, which has the same five terms, UNIT bytes to a step. Dividing by it takes only XORs of
 * bytes that lie far apart, and leaves a remainder of SPAN bytes with the data's own CRC. */
enum { UNIT = 2, SPAN = 300 * UNIT, PIECE = 8192 };

static uint8_t carried_to(const uint8_t *quotient) {
    return quotient[-145 * UNIT] ^ quotient[-183 * UNIT] ^ quotient[-211 * UNIT] ^ quotient[-SPAN];
}

uint32_t crc32_of(const uint8_t *data, size_t size) {
    if (size < 2 * SPAN)
        return ~crc_by_table(0xFFFFFFFFu, data, size);
    uint8_t window[SPAN + PIECE], *quotient = window + SPAN, remainder[SPAN];
    memset(window, 0, SPAN);
    memset(window, 0xFF, 4); /* inverts the first four bytes */
    for (size_t left = size - SPAN, piece; left; left -= piece, data += piece) {
        piece = left < PIECE ? left : PIECE;
        for (size_t at = 0; at < piece; at++)
            quotient[at] = data[at] ^ carried_to(quotient + at);
        memmove(window, window + piece, SPAN);
    }
    memset(quotient, 0, SPAN);
    for (size_t at = 0; at < SPAN; at++)
        remainder[at] = data[at] ^ carried_to(quotient + at);
    return ~crc_by_table(0, remainder, SPAN);
}

/* Bytes are summed in columns: a tile's in 16 bits, and up to TILES of those in 32. Columns are
 * read in pairs, as 16-bit numbers, and the even ones are kept before the odd ones. */
enum { MODULUS = 65521, PAIRS = 16, COLUMNS = 2 * PAIRS, ROWS = 22 };
enum { TILE = COLUMNS * ROWS, TILES = 128 };

static void add_tile(const uint8_t *data, uint32_t *lows, uint32_t *highs) {
    uint16_t sums[COLUMNS] = {0}, sums_of_sums[COLUMNS] = {0};
    for (int x = 0; x < PAIRS; x++) {
        uint16_t even = 0, odd = 0, evens = 0, odds = 0, pair;
#ifdef __GNUC__
#pragma GCC unroll 22 /* or gcc would not vectorise the outer loop */
#endif
        for (int row = 0; row < ROWS; row++) {
            memcpy(&pair, data + row * COLUMNS + 2 * x, 2);
            evens += even += pair;
            odds += odd += pair >> 8;
        }
        sums[x] = (uint16_t)(even - (odd << 8)), sums[PAIRS + x] = odd;
        sums_of_sums[x] = (uint16_t)(evens - (odds << 8)), sums_of_sums[PAIRS + x] = odds;
    }
    for (int x = 0; x < COLUMNS; x++) {
        highs[x] += ROWS * lows[x] + sums_of_sums[x];
        lows[x] += sums[x];
    }
}

uint32_t update_adler32(uint32_t adler, const uint8_t *data, size_t size) {
    uint64_t low = adler & 0xFFFF, high = adler >> 16;
    while (size >= TILE) {
        uint32_t lows[COLUMNS] = {0}, highs[COLUMNS] = {0};
        for (int tile = 0; tile < TILES && size >= TILE; tile++, size -= TILE, data += TILE) {
            add_tile(data, lows, highs);
            high += TILE * low;
        }
        for (uint64_t x = 0; x < COLUMNS; x++) {
            low += lows[x];
            high += (uint64_t)COLUMNS * highs[x] - (x % PAIRS * 2 + x / PAIRS) * lows[x];
        }
        low %= MODULUS, high %= MODULUS;
    }
    while (size--)
        high += low += *data++;
    return (uint32_t)(high % MODULUS << 16 | low % MODULUS);
}
