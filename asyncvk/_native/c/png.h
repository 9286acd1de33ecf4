/* The three steps of a PNG: png_chunks.c reads its structure, png_filters.c undoes the filters of
 * its rows, and png_texels.c turns those into texels. png.c takes a group through them. */
#pragma once
#include "pixels.h"

enum { GREY = 0, RGB = 2, PALETTE = 3, GREY_ALPHA = 4, RGBA = 6 };

/* Vectors overshoot, so every row has this many bytes on both sides that may be read. */
enum { SLACK = 32 };

typedef struct {
    const uint8_t *at;
    size_t size;
} Span;

typedef struct {
    size_t width, height;
    size_t samples;  /* for each pixel, as stored */
    size_t channels; /* once the palette and tRNS are applied */
    size_t bits, colour;
    bool interlaced;
    Span palette, transparency, exif;
    Span data;           /* whole chunks, from the first IDAT to the last */
    size_t stream_bytes; /* of the IDAT chunks' bodies */
    uint64_t filtered_bytes;
} Png;

/* The pixels of one pass of interlacing, or of a whole image that has none. */
typedef struct {
    size_t left, top, across, down; /* the first pixel, and the steps to the next */
    size_t width, height, row_bytes;
} Pass;

bool read_chunks(Png *png, const uint8_t *file, size_t size);
size_t count_passes(const Png *png);
Pass find_pass(const Png *png, size_t index);

/* Whether the stream lies in one piece, so that `gather_stream` needs no room. */
bool is_one_piece(const Png *png);

/* The zlib stream, joined in `room` unless that is NULL. NULL if a checksum fails. */
const uint8_t *gather_stream(const Png *png, uint8_t *room);

enum { BAND = 4, ROOM_ROWS = BAND + 1 };

typedef struct {
    const uint8_t *next;  /* the next filtered row, which starts with its filter's number */
    const uint8_t *above; /* the last row done */
    uint8_t *room;        /* for ROOM_ROWS rows, used in turn */
    size_t row_bytes, pixel_bytes, done;
} Unfiltering;

size_t unfiltering_room(size_t row_bytes);
Unfiltering start_unfiltering(const uint8_t *filtered, size_t row_bytes, size_t pixel_bytes,
                              uint8_t *room);

/* Points `rows` at the next `count`, at most BAND, until the next call. False for a bad filter. */
bool unfilter(Unfiltering *state, size_t count, const uint8_t **rows);

typedef struct {
    size_t size; /* of a texel */
    size_t bits; /* of an index into `table`, or 0 if `shuffle` is used */
    uint8_t table[256][4];
    Shuffle shuffle;
    size_t key_bytes; /* of the pixel that is transparent, if there is one */
    uint8_t key[6];
} Expansion;

void plan_expansion(Expansion *plan, const Png *png, size_t channels);
void expand_row(const Expansion *plan, const uint8_t *row, uint8_t *to, size_t width);
