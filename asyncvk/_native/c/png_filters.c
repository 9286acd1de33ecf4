/* A filter predicts each byte from its neighbours: `a` to the left, `b` above, and `c` above `a`.
 *
 * Waiting for `a` makes a row slow however wide the vectors are. So four rows are done at once,
 * each one pixel behind the row above it, and a vector holds one pixel of each. */
#include "png.h"

#include <string.h>

enum { NONE, SUB, UP, AVERAGE, PAETH };

/* Paeth's choice, restated so that it fits a byte: c moves up to the higher of a and b, or down to
 * the lower, if that way is at least twice as long as the other. */
static inline int paeth(int a, int b, int c) {
    int high = a > b ? a : b, low = a > b ? b : a;
    int up = high - c, down = c - low;
    int other = 2 * up <= down ? low : c;
    return 2 * down <= up ? high : other;
}

static void unfilter_bytes(int filter, const uint8_t *from, const uint8_t *above,
                           uint8_t *restrict to, size_t size, size_t step) {
    if (filter == UP) {
        for (size_t x = 0; x < size; x++)
            to[x] = (uint8_t)(from[x] + above[x]);
        return;
    }
    for (size_t channel = 0; channel < step; channel++) {
        int a = 0, c = 0;
        for (size_t x = channel; x < size; x += step) {
            int b = above[x];
            int guess = filter == SUB ? a : filter == AVERAGE ? (a + b) / 2 : paeth(a, b, c);
            a = to[x] = (uint8_t)(from[x] + guess);
            c = b;
        }
    }
}

#ifdef HAS_VECTORS

static inline VECTORISED Vector add_paeth(Vector raw, Vector a, Vector b, Vector c) {
    Vector up = v_excess(v_max(a, b), c), down = v_excess(c, v_min(a, b));
    Vector rise = v_and(up, v_at_most(down, v_excess(up, down)));
    Vector fall = v_and(down, v_at_most(up, v_excess(down, up)));
    return v_subtract(v_add(v_add(raw, c), rise), fall);
}

/* One pixel at a time. The rest of each vector is rubbish, which the next pixel overwrites. */
static VECTORISED void unfilter_pixels(int filter, const uint8_t *from, const uint8_t *above,
                                       uint8_t *to, size_t size, size_t step) {
    Vector a = v_zero(), c = v_zero();
    if (filter == UP) {
        for (size_t x = 0; x < size; x += VECTOR_BYTES)
            v_store(to + x, v_add(v_load(from + x), v_load(above + x)));
    } else if (filter == SUB) {
        for (size_t x = 0; x < size; x += step)
            v_store(to + x, a = v_add(v_load(from + x), a));
    } else if (filter == AVERAGE) {
        for (size_t x = 0; x < size; x += step)
            v_store(to + x, a = v_add(v_load(from + x), v_mean(a, v_load(above + x))));
    } else {
        for (size_t x = 0; x < size; x += step) {
            Vector b = v_load(above + x);
            v_store(to + x, a = add_paeth(v_load(from + x), a, b, c));
            c = b;
        }
    }
}

static inline VECTORISED void transpose(Vector *v) {
    Vector p = v_zip_low(v[0], v[2]), q = v_zip_low(v[1], v[3]);
    Vector r = v_zip_high(v[0], v[2]), s = v_zip_high(v[1], v[3]);
    v[0] = v_zip_low(p, q), v[1] = v_zip_high(p, q);
    v[2] = v_zip_low(r, s), v[3] = v_zip_high(r, s);
}

/* For pixels of 1 to 4 bytes: from four packed pixels to a word each, and back. */
#define X NO_BYTE
static const uint8_t SPREAD[4][VECTOR_BYTES] = {
    {0, X, X, X, 1, X, X, X, 2, X, X, X, 3, X, X, X},
    {0, 1, X, X, 2, 3, X, X, 4, 5, X, X, 6, 7, X, X},
    {0, 1, 2, X, 3, 4, 5, X, 6, 7, 8, X, 9, 10, 11, X},
    {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15},
};
static const uint8_t PACK[4][VECTOR_BYTES] = {
    {0, 4, 8, 12, X, X, X, X, X, X, X, X, X, X, X, X},
    {0, 1, 4, 5, 8, 9, 12, 13, X, X, X, X, X, X, X, X},
    {0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, X, X, X, X},
    {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15},
};
#undef X

/* All ones in the word of each row whose filter is in the set `filters`. */
static inline VECTORISED Vector rows_with(const uint8_t *filtered, size_t pitch, int filters) {
    int32_t words[BAND];
    for (size_t row = 0; row < BAND; row++)
        words[row] = -(filters >> filtered[row * pitch] & 1);
    return v_load(words);
}

/* Rows differ only in masks: with the neighbours that they ignore at zero, NONE, SUB and UP are
 * cases of PAETH. Left of a row's start all is zero, which is also what the filters want there. */
static VECTORISED void unfilter_band(const uint8_t *filtered, const uint8_t *above,
                                     uint8_t *const *to, size_t size, size_t step) {
    static const int32_t STARTED[2 * BAND] = {0, 0, 0, 0, -1, -1, -1, -1};
    size_t pitch = size + 1;
    Vector use_a = rows_with(filtered, pitch, 1 << SUB | 1 << PAETH);
    Vector use_b = rows_with(filtered, pitch, 1 << UP | 1 << PAETH);
    Vector use_c = rows_with(filtered, pitch, 1 << PAETH);
    Vector use_mean = rows_with(filtered, pitch, 1 << AVERAGE);
    Vector spread = v_load(SPREAD[step - 1]), pack = v_load(PACK[step - 1]);
    Vector a = v_zero(), c = v_zero();
    for (size_t x = 0; x < size + (BAND - 1) * step; x += BAND * step) {
        Vector v[BAND], top = v_shuffle(v_load(above + x), spread);
        for (size_t row = 0; row < BAND; row++) {
            v[row] = v_shuffle(v_load(filtered + 1 + row * pitch + x - row * step), spread);
            if (!x)
                v[row] = v_and(v[row], v_load(STARTED + BAND - row));
        }
        transpose(v);
        Vector first_two = v_zip_low(top, top);
        Vector tops[BAND] = {v_zip_low(first_two, first_two), first_two, v_push(top, top), top};
        for (size_t turn = 0; turn < BAND; turn++) {
            Vector b = v_push(tops[turn], a);
            Vector raw = v_add(v[turn], v_and(v_mean(a, b), use_mean));
            v[turn] = a = add_paeth(raw, v_and(a, use_a), v_and(b, use_b), v_and(c, use_c));
            c = b;
        }
        transpose(v);
        for (size_t row = 0; row < BAND; row++)
            v_store(to[row] + x - row * step, v_shuffle(v[row], pack));
    }
}

#endif

static size_t room_pitch(size_t row_bytes) { return row_bytes + 2 * SLACK; }

size_t unfiltering_room(size_t row_bytes) { return ROOM_ROWS * room_pitch(row_bytes); }

static uint8_t *room_for(const Unfiltering *state, size_t row) {
    return state->room + row % ROOM_ROWS * room_pitch(state->row_bytes) + SLACK;
}

Unfiltering start_unfiltering(const uint8_t *filtered, size_t row_bytes, size_t pixel_bytes,
                              uint8_t *room) {
    Unfiltering state = {filtered, NULL, room, row_bytes, pixel_bytes, 0};
    state.above = memset(room_for(&state, ROOM_ROWS - 1), 0, row_bytes);
    return state;
}

bool unfilter(Unfiltering *state, size_t count, const uint8_t **rows) {
    static const int COSTS[] = {[SUB] = 1, [AVERAGE] = 3, [PAETH] = 8}; /* cycles for a pixel */
    const uint8_t *filtered = state->next, *above = state->above;
    size_t size = state->row_bytes, step = state->pixel_bytes, row = 0;
    uint8_t *to[BAND];
    int cost = 0;
    for (size_t ahead = 0; ahead < count; ahead++) {
        int filter = filtered[ahead * (size + 1)];
        if (filter > PAETH)
            return false;
        cost += COSTS[filter];
        rows[ahead] = to[ahead] = room_for(state, state->done++);
    }
    void (*undo)(int, const uint8_t *, const uint8_t *, uint8_t *, size_t, size_t) = unfilter_bytes;
#ifdef HAS_VECTORS
    if (can_use_vectors()) {
        undo = unfilter_pixels;
        if (count == BAND && step <= 4 && cost > COSTS[PAETH] + COSTS[AVERAGE]) {
            unfilter_band(filtered, above, to, size, step);
            row = BAND;
        }
    }
#else
    (void)cost;
#endif
    for (; row < count; above = rows[row++]) {
        const uint8_t *from = filtered + row * (size + 1);
        if (from[0] == NONE)
            rows[row] = from + 1;
        else
            undo(from[0], from + 1, above, to[row], size, step);
    }
    state->next += count * (size + 1);
    state->above = rows[count - 1];
    return true;
}
