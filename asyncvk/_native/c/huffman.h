/* Deflate's Huffman codes as tables, which the next few bits of the stream index. */
#pragma once
#include "export.h"

#include <stdbool.h>

/* Bits  0 to  5  how many bits of the stream it takes, with a length's or distance's extra bits
 *       6 to  7  how many literals it has
 *       8 to 11  how many bits come before the extra bits; for a SUBTABLE, the bits of its index
 *      12 to 15  the flags below
 *      16 to 31  a distance, or where a subtable starts; or a literal, and above it a second
 *                literal or a length less 3 */
typedef uint32_t Entry;
enum { MATCH = 1 << 12, SUBTABLE = 1 << 13, END_OF_BLOCK = 1 << 14, INVALID = 1 << 15 };
enum { ONE_LITERAL = 1 << 6, SPECIAL = SUBTABLE | END_OF_BLOCK | INVALID };

static inline unsigned total_bits(Entry entry) { return entry & 63; }
static inline unsigned literal_count(Entry entry) { return entry >> 6 & 3; }
static inline unsigned code_bits(Entry entry) { return entry >> 8 & 15; }

enum { LONGEST_CODE = 15, SYMBOLS = 288, DISTANCES = 32, CODE_LENGTHS = 19 };
enum { SYMBOL_BITS = 11, DISTANCE_BITS = 8, CODE_LENGTH_BITS = 7 };

/* A subtable serves at least two codes. */
#define TABLE_SIZE(bits, codes) ((1 << (bits)) + ((codes) / 2 << (LONGEST_CODE - (bits))))

typedef struct {
    Entry symbols[TABLE_SIZE(SYMBOL_BITS, SYMBOLS)]; /* literals, lengths and the end of a block */
    Entry distances[TABLE_SIZE(DISTANCE_BITS, DISTANCES)];
} Tables;

/* Each is false unless the lengths make a code. The first table's values are in bits 16 and up. */
bool build_code_length_table(Entry *table, const uint8_t *lengths);
bool build_tables(Tables *tables, const uint8_t *lengths, unsigned symbols, unsigned distances);
