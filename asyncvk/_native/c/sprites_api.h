/* Trimming sprites, and painting them onto the pages of an atlas. Sprites are tightly packed. */
#pragma once
#include "export.h"

typedef struct {
    size_t left, top, right, bottom;
} AvkBox;

typedef struct {
    size_t start;                   /* of the cell, in texels from the first of the first page */
    size_t cell_width, cell_height; /* the sprite and at least `padding` on each side */
    size_t width, height;
} AvkCell;

/* Shrinks each box, which at first is all of an RGBA8 sprite, to its texels with any alpha.
 * The box of a sprite that has none becomes all zeros. */
EXPORT void avk_trim_sprites(size_t count, const char **sprites, AvkBox *boxes);

/* Puts each sprite at (padding, padding) in its cell, and repeats its edge over the rest. */
EXPORT void avk_paint_sprites(size_t count, const char **sprites, const AvkCell *cells, char *pages,
                              size_t page_width, size_t texel_bytes, size_t padding);
