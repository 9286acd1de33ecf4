/* A libFuzzer target: no archive, and nothing that its directory claims, may upset a sanitizer. */
#include "core_api.h"
#include "files_api.h"
#include "system.h"

#include <stdlib.h>
#include <string.h>

static const uint8_t *archive;
static size_t archive_bytes;

int LLVMFuzzerInitialize(int *count, char ***arguments) { return (void)count, (void)arguments, !avk_start(); }

bool open_file(File *file, const char *path) { return *file = (File){0, archive_bytes}, path; }

void close_file(const File *file) { (void)file; }

bool read_at(const File *file, uint64_t offset, void *to, size_t size) {
    return offset <= file->size && size <= file->size - offset && memcpy(to, archive + offset, size);
}

/* The directory's claims are taken from the member's own header. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    uint32_t fields[3];
    if (size < 30)
        return 0;
    memcpy(fields, data + 14, sizeof fields);
    AvkMember member = {data[4] / 128, 1 + (fields[1] - 1) % 65536, 1 + (fields[2] - 1) % 65536,
                        fields[0], data[8]};
    uint8_t *out = malloc(2 * member.bytes);
    archive = data, archive_bytes = size;
    avk_read_members("", (AvkMember[]){member, member}, 2, out);
    free(out);
    return 0;
}
