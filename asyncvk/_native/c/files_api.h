/* Reading a group of small files. */
#pragma once
#include "export.h"

/* Reads whole files one behind the other into `arena`, and returns how many it dealt with.
 *
 * `paths` holds `count` strings, each ending in a zero: UTF-8 on Windows, and bytes elsewhere.
 * sizes[i] is -1 for anything but a regular file of at most `largest` bytes that could be read
 * whole. It stops after such a one, when the arena may not hold another, or after `seconds`. */
EXPORT size_t avk_read_files(const char *paths, size_t count, int64_t *sizes, uint8_t *arena,
                             size_t arena_bytes, size_t largest, double seconds);
