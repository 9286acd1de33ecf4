#include "checksums.h"
#include "files_api.h"
#include "inflate.h"
#include "system.h"

#include <stdlib.h>
#include <string.h>

enum { HEADER_BYTES = 30 }; /* it ends in the lengths of the two fields between it and the data */

static bool unpack(const File *file, const AvkMember *member, uint8_t *out) {
    uint16_t header[HEADER_BYTES / 2];
    if (!read_at(file, member->header_offset, header, HEADER_BYTES) || memcmp(header, "PK\3\4", 4))
        return false;
    uint64_t start = member->header_offset + HEADER_BYTES + header[13] + header[14];
    if (!member->deflated)
        return read_at(file, start, out, member->bytes);
    uint8_t *packed = malloc(member->packed_bytes);
    bool whole = packed && read_at(file, start, packed, member->packed_bytes) &&
                 inflate_raw(packed, member->packed_bytes, out, member->bytes);
    free(packed);
    return whole;
}

size_t avk_read_members(const char *path, const AvkMember *members, size_t count, uint8_t *out) {
    File file;
    if (!open_file(&file, path))
        return 0;
    size_t done = 0;
    for (; done < count; out += members[done++].bytes)
        if (!unpack(&file, &members[done], out) ||
            crc32_of(out, members[done].bytes) != members[done].crc)
            break;
    close_file(&file);
    return done;
}
