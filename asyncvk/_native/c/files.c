#include "files_api.h"
#include "system.h"

#include <string.h>

static int64_t read_whole(const char *path, uint8_t *to, size_t largest) {
    File file;
    if (!open_file(&file, path))
        return -1;
    bool whole = file.size <= largest && read_at(&file, 0, to, (size_t)file.size);
    close_file(&file);
    return whole ? (int64_t)file.size : -1;
}

size_t avk_read_files(const char *paths, size_t count, int64_t *sizes, uint8_t *arena,
                      size_t arena_bytes, size_t largest, double seconds) {
    double deadline = monotonic_seconds() + seconds;
    size_t used = 0, index = 0;
    while (index < count && arena_bytes - used >= largest) {
        int64_t size = sizes[index++] = read_whole(paths, arena + used, largest);
        if (size < 0 || monotonic_seconds() > deadline)
            break;
        used += (size_t)size;
        paths += strlen(paths) + 1;
    }
    return index;
}
