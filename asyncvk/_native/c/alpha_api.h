/* Multiplying colour by alpha. */
#pragma once
#include "export.h"

/* In each run of RGBA8 texels, replaces red, green and blue by table[256 * alpha + itself]. */
EXPORT void avk_apply_alpha(size_t count, char *const *runs, const size_t *texels,
                            const uint8_t *table);
