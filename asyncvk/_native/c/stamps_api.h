/* Telling whether files have changed, many in one call. */
#pragma once
#include "export.h"

/* Writes four numbers for each path, some of which change when its file does. All are zero if there
 * is no such file. `paths` is as for avk_read_files. */
EXPORT void avk_stamp_files(const char *paths, size_t count, uint64_t *stamps);
