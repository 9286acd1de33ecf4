/* Looking through a folder. */
#pragma once
#include "export.h"

/* Writes each entry as 'd' for a folder or a link to one, or else 'f', then its name and a zero.
 *
 * Returns the bytes that all entries take, which were written only if they fit in `capacity`,
 * or -1 if the folder cannot be read. `identity` gets its device and its inode. */
EXPORT int64_t avk_list_folder(const char *path, char *out, size_t capacity, uint64_t *identity);

/* Reads up to `size` bytes, at most 255, from each of `count` paths, which each end in a zero.
 *
 * Each file has 1 + `size` bytes of `out`: how many were read, and then those. None are read from
 * what is no regular file. */
EXPORT void avk_read_heads(const char *paths, size_t count, uint8_t *out, size_t size);
