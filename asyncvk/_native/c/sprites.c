#include "sprites_api.h"

#include <string.h>

static AvkBox visible_part(const char *sprite, size_t width, size_t height) {
    AvkBox box = {width, 0, 0, 0};
    for (size_t y = 0; y < height; y++) {
        const char *alpha = sprite + 4 * y * width + 3;
        size_t left = 0, right = width;
        while (left < width && !alpha[4 * left])
            left++;
        if (left == width)
            continue;
        while (!alpha[4 * (right - 1)])
            right--;
        box.left = left < box.left ? left : box.left;
        box.right = right > box.right ? right : box.right;
        box.top = box.bottom ? box.top : y;
        box.bottom = y + 1;
    }
    return box.bottom ? box : (AvkBox){0, 0, 0, 0};
}

void avk_trim_sprites(size_t count, const char **sprites, AvkBox *boxes) {
    for (size_t i = 0; i < count; i++)
        boxes[i] = visible_part(sprites[i], boxes[i].right, boxes[i].bottom);
}

static char *repeat(char *out, const char *texel, size_t texel_bytes, size_t times) {
    for (; times--; out += texel_bytes)
        memcpy(out, texel, texel_bytes);
    return out;
}

void avk_paint_sprites(size_t count, const char **sprites, const AvkCell *cells, char *pages,
                       size_t page_width, size_t texel_bytes, size_t padding) {
    for (size_t i = 0; i < count; i++) {
        AvkCell cell = cells[i];
        size_t row_bytes = cell.width * texel_bytes, beyond = cell.cell_width - cell.width - padding;
        for (size_t y = 0; y < cell.cell_height; y++) {
            size_t from = y < padding ? 0 : y - padding;
            const char *row = sprites[i] + (from < cell.height ? from : cell.height - 1) * row_bytes;
            char *out = pages + (cell.start + y * page_width) * texel_bytes;
            out = repeat(out, row, texel_bytes, padding);
            memcpy(out, row, row_bytes);
            repeat(out + row_bytes, row + row_bytes - texel_bytes, texel_bytes, beyond);
        }
    }
}
