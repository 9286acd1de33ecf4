/* The checksums of PNG, zip and zlib. */
#pragma once
#include "export.h"

/* Fills the tables of `crc32_of`. `avk_start` calls it. */
void prepare_checksums(void);

uint32_t crc32_of(const uint8_t *data, size_t size);

/* Continues from `adler`, which is 1 for no data. */
uint32_t update_adler32(uint32_t adler, const uint8_t *data, size_t size);
