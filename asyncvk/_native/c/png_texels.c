/* Palettes and narrow greys go through a table, and all else through a shuffle. */
#include "png.h"

#include <string.h>

/* An index beyond the palette is opaque black, as in libpng. */
static void tabulate_palette(Expansion *plan, const Png *png) {
    size_t colours = png->palette.size / 3;
    for (size_t index = 0; index < (size_t)1 << png->bits; index++) {
        uint8_t *texel = plan->table[index];
        memcpy(texel, "\0\0\0\xff", 4);
        if (index < colours)
            memcpy(texel, png->palette.at + 3 * index, 3);
        if (index < colours && index < png->transparency.size)
            texel[3] = png->transparency.at[index];
    }
}

static void tabulate_greys(Expansion *plan, const Png *png) {
    size_t top = ((size_t)1 << png->bits) - 1;
    for (size_t grey = 0; grey <= top; grey++) {
        uint8_t *texel = memset(plan->table[grey], (int)(grey * (255 / top)), 4);
        if (plan->size > 1)
            texel[plan->size - 1] =
                png->transparency.size && grey == (png->transparency.at[1] & top) ? 0 : 255;
    }
}

void plan_expansion(Expansion *plan, const Png *png, size_t channels) {
    size_t bytes = png->bits == 16 ? 2 : 1;
    bool keyed = png->transparency.size;
    plan->size = channels * bytes;
    plan->bits = png->bits;
    if (png->colour == PALETTE) {
        tabulate_palette(plan, png);
    } else if (png->colour == GREY && bytes == 1 && (png->bits < 8 || keyed)) {
        tabulate_greys(plan, png);
    } else {
        Texels texels = {
            .channels = png->samples,
            .sample_bytes = bytes,
            .texel_stride = (ptrdiff_t)(png->samples * bytes),
            .channel_stride = (ptrdiff_t)bytes,
            .big_endian = true,
        };
        plan_shuffle(&plan->shuffle, texels, channels, 0xFFFF);
        if (!png->interlaced && !keyed)
            consider_streaming(&plan->shuffle, png->width, png->height);
        plan->bits = 0;
        plan->key_bytes = keyed ? png->samples * bytes : 0;
        /* The chunk has 16 bits for a sample, even if the image has 8. */
        for (size_t at = 0; at < plan->key_bytes && at < sizeof plan->key; at++)
            plan->key[at] = png->transparency.at[bytes == 2 ? at : 2 * at + 1];
    }
}

static inline void look_up(const Expansion *plan, const uint8_t *row, uint8_t *restrict to,
                           size_t width, size_t bits, size_t size) {
    for (size_t x = 0; x < width; x++) {
        size_t index = row[x * bits / 8] >> (8 - bits - x * bits % 8) & ((1u << bits) - 1);
        memcpy(to + x * size, plan->table[index], size);
    }
}

/* The commonest case, with one wide store for four texels. */
static void look_up_rgba(const Expansion *plan, const uint8_t *row, uint8_t *to, size_t width) {
    for (; width >= 4; width -= 4, row += 4, to += 16) {
        uint32_t texels[4];
        for (int x = 0; x < 4; x++)
            memcpy(&texels[x], plan->table[row[x]], 4);
        memcpy(to, texels, 16);
    }
    look_up(plan, row, to, width, 8, 4);
}

static void apply_key(const Expansion *plan, const uint8_t *row, uint8_t *to, size_t width) {
    size_t alpha = plan->shuffle.copied;
    for (size_t x = 0; x < width; x++, row += plan->key_bytes, to += plan->size)
        if (row[0] == plan->key[0] && !memcmp(row, plan->key, plan->key_bytes))
            to[alpha] = to[plan->size - 1] = 0;
}

void expand_row(const Expansion *plan, const uint8_t *row, uint8_t *to, size_t width) {
    /* Constant arguments give each common case a loop of its own. */
    if (!plan->bits) {
        shuffle_row(&plan->shuffle, row, to, width, SLACK);
        if (plan->key_bytes)
            apply_key(plan, row, to, width);
    } else if (plan->size == 4 && plan->bits == 8) {
        look_up_rgba(plan, row, to, width);
    } else if (plan->size == 4) {
        look_up(plan, row, to, width, plan->bits, 4);
    } else if (plan->size == 3) {
        look_up(plan, row, to, width, plan->bits, 3);
    } else if (plan->size == 2) {
        look_up(plan, row, to, width, plan->bits, 2);
    } else {
        look_up(plan, row, to, width, plan->bits, 1);
    }
}
