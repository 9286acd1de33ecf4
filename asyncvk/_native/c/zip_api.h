/* Reading a group of small members of a zip file, whose directory Python has read. */
#pragma once
#include "export.h"

typedef struct {
    uint64_t header_offset, packed_bytes, bytes, crc, deflated;
} AvkMember;

/* Unpacks members one behind the other into `out`, which has room for them all. It stops at one
 * that cannot be read or fails its checksum, and returns how many came before that. */
EXPORT size_t avk_read_members(const char *path, const AvkMember *members, size_t count,
                               uint8_t *out);
