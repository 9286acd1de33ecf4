#include "alpha_api.h"

void avk_apply_alpha(size_t count, char *const *runs, const size_t *texels, const uint8_t *table) {
    for (size_t i = 0; i < count; i++) {
        uint8_t *texel = (uint8_t *)runs[i];
        for (size_t left = texels[i]; left--; texel += 4) {
            const uint8_t *row = table + 256 * texel[3];
            uint8_t red = row[texel[0]], green = row[texel[1]], blue = row[texel[2]];
            texel[0] = red, texel[1] = green, texel[2] = blue;
        }
    }
}
