#include "inflate.h"
#include "checksums.h"
#include "huffman.h"

#include <string.h>

#ifdef _MSC_VER
#define INLINE static __forceinline
#define RARE(condition) (condition)
#else
#define INLINE static inline __attribute__((always_inline))
#define RARE(condition) __builtin_expect(!!(condition), 0)
#endif

typedef struct {
    const uint8_t *in;
    size_t in_bytes, taken; /* beyond `in_bytes`, zeros are taken, and `is_overrun` tells later */
    uint64_t bits;          /* the stream's next bits, lowest first */
    unsigned count;         /* how many of those are from bytes that were taken */
    uint8_t *start, *out, *end;
} Stream;

INLINE uint64_t load_word(const uint8_t *at) {
    uint64_t word;
    memcpy(&word, at, 8);
    return word;
}

INLINE uint64_t low_bits(uint64_t bits, unsigned count) { return bits & ((1ull << count) - 1); }

/* Brings `count` to 56 or more. There must be eight bytes left. */
INLINE void refill_fast(Stream *s) {
    s->bits |= load_word(s->in + s->taken) << s->count;
    s->taken += 7 - s->count / 8;
    s->count |= 56;
}

INLINE void refill(Stream *s) {
    if (s->taken + 8 <= s->in_bytes)
        refill_fast(s);
    for (; s->count < 56; s->count += 8, s->taken++)
        s->bits |= (uint64_t)(s->taken < s->in_bytes ? s->in[s->taken] : 0) << s->count;
}

INLINE unsigned take(Stream *s, unsigned count) {
    unsigned value = (unsigned)low_bits(s->bits, count);
    s->bits >>= count, s->count -= count;
    return value;
}

static bool is_overrun(const Stream *s) { return s->taken - s->count / 8 > s->in_bytes; }

/* The next bytes after a byte boundary, or NULL if there are too few. */
static const uint8_t *take_bytes(Stream *s, size_t count) {
    size_t at = s->taken - s->count / 8;
    s->bits = s->count = 0, s->taken = at + count;
    return is_overrun(s) ? NULL : s->in + at;
}

INLINE Entry look_up(const Entry *table, unsigned index_bits, const Stream *s) {
    return table[low_bits(s->bits, index_bits)];
}

INLINE Entry follow(const Entry *table, unsigned index_bits, const Stream *s, Entry entry) {
    if (entry & SUBTABLE)
        return table[(entry >> 16) + low_bits(s->bits >> index_bits, code_bits(entry))];
    return entry;
}

/* Takes an entry's bits, and returns the extra bits among them. */
INLINE size_t take_entry(Stream *s, Entry entry) {
    return take(s, total_bits(entry)) >> code_bits(entry);
}

/* Writes up to 31 bytes too many. */
INLINE void copy_match_fast(uint8_t *to, size_t distance, size_t length) {
    const uint8_t *from = to - distance, *end = to + length;
    if (distance >= 16) {
        do {
            memcpy(to, from, 16), memcpy(to + 16, from + 16, 16);
            to += 32, from += 32;
        } while (to < end);
    } else if (distance >= 8) {
        do {
            memcpy(to, from, 8), memcpy(to + 8, from + 8, 8);
            to += 16, from += 16;
        } while (to < end);
    } else {
        /* A run of one pixel. Reading back what was just written would stall. */
        static const uint64_t repeat[] = {0, 0x0101010101010101, 0x0001000100010001,
                                          0x0001000001000001, 0x0000000100000001,
                                          0x0000010000000001, 0x0001000000000001,
                                          0x0100000000000001};
        static const uint8_t strides[] = {0, 8, 8, 6, 8, 5, 6, 7};
        uint64_t word = low_bits(load_word(from), 8 * (unsigned)distance) * repeat[distance];
        size_t stride = strides[distance];
        do {
            for (int i = 0; i < 4; i++, to += stride)
                memcpy(to, &word, 8);
        } while (to < end);
    }
}

INLINE void put_literals(Stream *s, Entry entry) {
    uint16_t two = (uint16_t)(entry >> 16);
    memcpy(s->out, &two, 2);
    s->out += literal_count(entry);
}

/* What one turn of the loop may read and write. */
enum { IN_MARGIN = 16, OUT_MARGIN = 5 + 258 + 32 };

/* Decodes while both buffers have a margin, and stops short of the block's end and of bad codes. */
INLINE bool decode_fast(Stream *s, const Tables *tables) {
    if (s->taken + IN_MARGIN + 8 > s->in_bytes || s->end - s->out < OUT_MARGIN)
        return true;
    const size_t last_in = s->in_bytes - IN_MARGIN;
    const uint8_t *last_out = s->end - OUT_MARGIN;
    refill_fast(s);
    Entry entry = look_up(tables->symbols, SYMBOL_BITS, s);
    do {
        if (!(entry & (MATCH | SPECIAL))) {
            int left = 3; /* entries for one refill */
            do {
                take(s, total_bits(entry)), put_literals(s, entry);
                entry = look_up(tables->symbols, SYMBOL_BITS, s);
            } while (--left && !(entry & (MATCH | SPECIAL)));
            refill_fast(s);
            if (!left)
                continue;
        }
        if (RARE(entry & SPECIAL)) {
            if (!(entry & SUBTABLE))
                break;
            entry = follow(tables->symbols, SYMBOL_BITS, s, entry);
            if (!(entry & MATCH))
                continue;
        }
        put_literals(s, entry);
        size_t length = 3 + (entry >> 24) + take_entry(s, entry);
        entry = look_up(tables->distances, DISTANCE_BITS, s);
        if (RARE(entry & SPECIAL)) {
            entry = follow(tables->distances, DISTANCE_BITS, s, entry);
            if (entry & INVALID)
                return false;
        }
        size_t distance = (entry >> 16) + take_entry(s, entry);
        if (distance > (size_t)(s->out - s->start))
            return false;
        /* A refill leaves 64 true bits, of which a match takes at most 48. */
        entry = look_up(tables->symbols, SYMBOL_BITS, s);
        refill_fast(s);
        copy_match_fast(s->out, distance, length);
        s->out += length;
    } while (s->taken <= last_in && s->out <= last_out);
    return true;
}

/* Decodes the rest of a block, and checks every step. */
static bool decode_carefully(Stream *s, const Tables *tables) {
    for (;;) {
        refill(s);
        Entry entry = look_up(tables->symbols, SYMBOL_BITS, s);
        entry = follow(tables->symbols, SYMBOL_BITS, s, entry);
        size_t extra = take_entry(s, entry), length = entry & MATCH ? 3 + (entry >> 24) + extra : 0;
        if (entry & SPECIAL)
            return entry & END_OF_BLOCK;
        if (literal_count(entry) + length > (size_t)(s->end - s->out) || is_overrun(s))
            return false;
        for (unsigned index = 0; index < literal_count(entry); index++)
            *s->out++ = (uint8_t)(entry >> (16 + 8 * index));
        if (!length)
            continue;
        entry = look_up(tables->distances, DISTANCE_BITS, s);
        entry = follow(tables->distances, DISTANCE_BITS, s, entry);
        size_t distance = (entry >> 16) + take_entry(s, entry);
        if (entry & INVALID || distance > (size_t)(s->out - s->start))
            return false;
        for (const uint8_t *from = s->out - distance; length--;)
            *s->out++ = *from++;
    }
}

static bool decode_block(Stream *s, const Tables *tables) {
    Stream local = *s; /* which can live in registers, as no byte that is written may alias it */
    bool sound = decode_fast(&local, tables);
    *s = local;
    return sound && decode_carefully(s, tables);
}

static bool copy_stored_block(Stream *s) {
    const uint8_t *header = take_bytes(s, 4);
    if (!header || (header[0] ^ header[2]) != 0xFF || (header[1] ^ header[3]) != 0xFF)
        return false;
    size_t size = header[0] | (size_t)header[1] << 8;
    const uint8_t *bytes = take_bytes(s, size);
    if (!bytes || size > (size_t)(s->end - s->out))
        return false;
    memcpy(s->out, bytes, size);
    s->out += size;
    return true;
}

static bool build_fixed_tables(Tables *tables) {
    uint8_t lengths[SYMBOLS + DISTANCES];
    for (int i = 0; i < SYMBOLS + DISTANCES; i++)
        lengths[i] = i < 144 ? 8 : i < 256 ? 9 : i < 280 ? 7 : i < SYMBOLS ? 8 : 5;
    return build_tables(tables, lengths, SYMBOLS, DISTANCES);
}

static bool read_dynamic_tables(Stream *s, Tables *tables) {
    static const uint8_t order[CODE_LENGTHS] = {16, 17, 18, 0, 8,  7, 9,  6, 10, 5,
                                                11, 4,  12, 3, 13, 2, 14, 1, 15};
    uint8_t lengths[SYMBOLS + DISTANCES] = {0};
    unsigned symbols = 257 + take(s, 5), distances = 1 + take(s, 5), listed = 4 + take(s, 4);
    for (unsigned index = 0; index < listed; index++) {
        refill(s);
        lengths[order[index]] = (uint8_t)take(s, 3);
    }
    Entry table[1 << CODE_LENGTH_BITS];
    if (symbols > 286 || distances > 30 || !build_code_length_table(table, lengths))
        return false;
    for (unsigned at = 0; at < symbols + distances;) {
        refill(s);
        Entry entry = look_up(table, CODE_LENGTH_BITS, s);
        take(s, total_bits(entry));
        unsigned value = entry >> 16;
        if (value < 16) {
            lengths[at++] = (uint8_t)value;
            continue;
        }
        unsigned run = value == 18 ? 11 + take(s, 7) : 3 + take(s, value == 16 ? 2 : 3);
        if ((value == 16 && !at) || at + run > symbols + distances)
            return false;
        memset(lengths + at, value == 16 ? lengths[at - 1] : 0, run);
        at += run;
    }
    return lengths[256] && build_tables(tables, lengths, symbols, distances);
}

/* `adler`, unless NULL, is updated after each block, while that is still in the cache. */
static bool inflate_blocks(Stream *s, uint32_t *adler) {
    enum { STORED, FIXED, DYNAMIC };
    Tables tables;
    for (unsigned last = 0, kind = STORED; !last;) {
        const uint8_t *block = s->out;
        bool was_fixed = kind == FIXED;
        refill(s);
        last = take(s, 1), kind = take(s, 2);
        bool sound = kind == STORED  ? copy_stored_block(s)
                     : kind == FIXED ? was_fixed || build_fixed_tables(&tables)
                                     : kind == DYNAMIC && read_dynamic_tables(s, &tables);
        if (!sound || (kind != STORED && !decode_block(s, &tables)) || is_overrun(s))
            return false;
        if (adler)
            *adler = update_adler32(*adler, block, (size_t)(s->out - block));
    }
    return s->out == s->end;
}

bool inflate_raw(const uint8_t *in, size_t in_bytes, uint8_t *out, size_t size) {
    Stream s = {.in = in, .in_bytes = in_bytes, .start = out, .out = out, .end = out + size};
    return inflate_blocks(&s, NULL);
}

bool inflate_zlib(const uint8_t *in, size_t in_bytes, uint8_t *out, size_t size) {
    enum { DEFLATE = 8, HAS_DICTIONARY = 0x20 };
    Stream s = {.in = in, .in_bytes = in_bytes, .start = out, .out = out, .end = out + size};
    const uint8_t *header = take_bytes(&s, 2), *sum;
    uint32_t adler = 1;
    return header && (header[0] & 0x8F) == DEFLATE && !(header[1] & HAS_DICTIONARY) &&
           (header[0] << 8 | header[1]) % 31 == 0 && inflate_blocks(&s, &adler) &&
           (sum = take_bytes(&s, 4)) &&
           adler == ((uint32_t)sum[0] << 24 | (uint32_t)(sum[1] << 16 | sum[2] << 8 | sum[3]));
}
