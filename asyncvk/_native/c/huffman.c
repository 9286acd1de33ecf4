#include "huffman.h"

#include <string.h>

/* A symbol's entry, but for the bits of its code. */
typedef Entry Meaning(unsigned symbol);

static Entry code_length_meaning(unsigned symbol) { return symbol << 16; }

static Entry symbol_meaning(unsigned symbol) {
    if (symbol < 256)
        return symbol << 24 | symbol << 16 | ONE_LITERAL;
    if (symbol == 256 || symbol > 285)
        return symbol == 256 ? END_OF_BLOCK : INVALID;
    unsigned index = symbol - 257;
    if (index < 8 || symbol == 285)
        return (index < 8 ? index : 255) << 24 | MATCH;
    unsigned extra = index / 4 - 1;
    return (4 + index % 4) << extra << 24 | MATCH | extra;
}

static Entry distance_meaning(unsigned symbol) {
    if (symbol < 4 || symbol > 29)
        return symbol < 4 ? (1 + symbol) << 16 : INVALID;
    unsigned extra = symbol / 2 - 1;
    return (1 + ((2 + symbol % 2) << extra)) << 16 | extra;
}

/* The stream has a code's first bit lowest. `code` has it in bit 15. */
static unsigned reversed(unsigned code) {
    code = (code & 0x5555) << 1 | (code >> 1 & 0x5555);
    code = (code & 0x3333) << 2 | (code >> 2 & 0x3333);
    code = (code & 0x0F0F) << 4 | (code >> 4 & 0x0F0F);
    return (code & 0xFF) << 8 | code >> 8;
}

/* The codes of one length, in the order of their symbols. */
typedef struct {
    unsigned count;
    uint16_t patterns[SYMBOLS]; /* as the stream has them */
    Entry entries[SYMBOLS];
} Codes;

/* Where `length` bits hold a literal's code and the next code, one entry stands for both. Filtered
 * rows are mostly short codes, so this saves many look-ups and mispredicted branches. */
static void add_pairs(Entry *table, const Codes *by_length, unsigned length) {
    for (unsigned split = 1; split < length; split++) {
        const Codes *first = &by_length[split], *second = &by_length[length - split];
        for (unsigned i = 0; i < first->count && first->entries[i] & ONE_LITERAL; i++)
            for (unsigned j = 0; j < second->count; j++)
                if (!(second->entries[j] & SPECIAL))
                    table[first->patterns[i] | second->patterns[j] << split] =
                        (first->entries[i] & 0x00FFFFFF) + (second->entries[j] & 0xFF00FFFF);
    }
}

static inline bool build(Entry *table, unsigned bits, const uint8_t *lengths, unsigned symbols,
                         Meaning *meaning) {
    Codes by_length[1 + LONGEST_CODE];
    for (unsigned length = 0; length <= LONGEST_CODE; length++)
        by_length[length].count = 0;
    for (unsigned symbol = 0; symbol < symbols; symbol++) {
        unsigned length = lengths[symbol];
        Codes *codes = &by_length[length];
        codes->entries[codes->count++] = meaning(symbol) + length + (length << 8);
    }
    unsigned code = 0, longest = 0;
    for (unsigned length = 1; length <= LONGEST_CODE; length++) {
        Codes *codes = &by_length[length];
        for (unsigned i = 0; i < codes->count; i++, code += 1 << (16 - length))
            codes->patterns[i] = (uint16_t)reversed(code);
        longest = codes->count ? length : longest;
    }
    /* The codes must use every pattern of bits once, unless there is at most one, of one bit. */
    if (code > 1 << 16 || (code < 1 << 16 && (longest > 1 || meaning == code_length_meaning)))
        return false;

    /* The table doubles with each length, which repeats the shorter codes where they belong. */
    table[0] = INVALID;
    for (unsigned length = 1; length <= bits; length++) {
        const Codes *codes = &by_length[length];
        memcpy(table + (1 << (length - 1)), table, sizeof *table << (length - 1));
        for (unsigned i = 0; i < codes->count; i++)
            table[codes->patterns[i]] = codes->entries[i];
        if (meaning == symbol_meaning)
            add_pairs(table, by_length, length);
    }
    unsigned start = 0, end = 1 << bits;
    for (unsigned length = bits + 1; length <= longest; length++) {
        const Codes *codes = &by_length[length];
        for (unsigned i = 0; i < codes->count; i++) {
            unsigned rest = codes->patterns[i] >> bits;
            if (!rest) { /* the first code with these leading bits */
                start = end, end += 1 << (longest - bits);
                table[codes->patterns[i]] = start << 16 | SUBTABLE | (longest - bits) << 8;
            }
            for (unsigned at = start + rest; at < end; at += 1 << (length - bits))
                table[at] = codes->entries[i];
        }
    }
    return true;
}

bool build_code_length_table(Entry *table, const uint8_t *lengths) {
    return build(table, CODE_LENGTH_BITS, lengths, CODE_LENGTHS, code_length_meaning);
}

bool build_tables(Tables *tables, const uint8_t *lengths, unsigned symbols, unsigned distances) {
    return build(tables->symbols, SYMBOL_BITS, lengths, symbols, symbol_meaning) &&
           build(tables->distances, DISTANCE_BITS, lengths + symbols, distances, distance_meaning);
}
