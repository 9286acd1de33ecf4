/* Reading, stamping and listing files, many in one call.
 *
 * `paths` holds `count` strings, each ending in a zero: UTF-8 on Windows, and bytes elsewhere. */
#pragma once
#include "export.h"

/* Reads whole files one behind the other into `arena`, and returns how many it dealt with.
 *
 * sizes[i] is -1 for anything but a regular file of at most `largest` bytes that could be read
 * whole. It stops after such a one, when the arena may not hold another, or after `seconds`.
 * With `heads`, a larger file gives its first `largest` bytes, and an unreadable one none. */
EXPORT size_t avk_read_files(const char *paths, size_t count, int64_t *sizes, uint8_t *arena,
                             size_t arena_bytes, size_t largest, double seconds, _Bool heads);

/* Writes four numbers for each path, some of which change when its file does. All are zero if there
 * is no such file. */
EXPORT void avk_stamp_files(const char *paths, size_t count, uint64_t *stamps);

/* Writes each entry as 'd' for a folder or a link to one, or else 'f', then its name and a zero.
 *
 * Returns the bytes that all entries take, which were written only if they fit in `capacity`,
 * or -1 if the folder cannot be read. `identity` gets its device and its inode. */
EXPORT int64_t avk_list_folder(const char *path, char *out, size_t capacity, uint64_t *identity);

typedef struct {
    uint64_t header_offset, packed_bytes, bytes, crc, deflated;
} AvkMember; /* of a zip file, whose directory Python has read */

/* Unpacks members one behind the other into `out`, which has room for them all. It stops at one
 * that cannot be read or fails its checksum, and returns how many came before that. */
EXPORT size_t avk_read_members(const char *path, const AvkMember *members, size_t count,
                               uint8_t *out);
