/* The core links to no libdeflate. Python finds one at run time, and hands over its functions. */
#pragma once
#include "export.h"

typedef struct {
    void *(*alloc_decompressor)(void);
    void (*free_decompressor)(void *);
    int (*zlib_decompress)(void *, const void *, size_t, void *, size_t, size_t *);
    uint32_t (*crc32)(uint32_t, const void *, size_t);
} AvkDeflate;

/* Call it once before any PNG function, with NULL if there is no libdeflate. */
EXPORT void avk_use_deflate(const AvkDeflate *functions);
