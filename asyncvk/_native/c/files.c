#include "files_api.h"
#include "system.h"

#include <string.h>

static int64_t read_file(const char *path, uint8_t *to, size_t largest, bool head) {
    File file;
    int64_t size = head ? 0 : -1;
    if (open_file(&file, path)) {
        size_t wanted = file.size < largest ? (size_t)file.size : largest;
        if ((head || wanted == file.size) && read_at(&file, 0, to, wanted))
            size = (int64_t)wanted;
        close_file(&file);
    }
    return size;
}

size_t avk_read_files(const char *paths, size_t count, int64_t *sizes, uint8_t *arena,
                      size_t arena_bytes, size_t largest, double seconds, bool heads) {
    double deadline = monotonic_seconds() + seconds;
    size_t used = 0, index = 0;
    while (index < count && arena_bytes - used >= largest) {
        int64_t size = sizes[index++] = read_file(paths, arena + used, largest, heads);
        if (size < 0 || monotonic_seconds() > deadline)
            break;
        used += (size_t)size;
        paths += strlen(paths) + 1;
    }
    return index;
}

void avk_stamp_files(const char *paths, size_t count, uint64_t *stamps) {
    for (; count; count--, paths += strlen(paths) + 1, stamps += 4) {
        Status file = {0};
        get_status(&file, paths);
        stamps[0] = file.inode, stamps[1] = file.size;
        stamps[2] = file.modified, stamps[3] = file.changed;
    }
}

typedef struct {
    char *out;
    size_t capacity, used;
} Listing;

static void add_entry(void *context, const char *name, bool is_folder) {
    Listing *listing = context;
    size_t length = strlen(name) + 1;
    if (listing->used + 1 + length <= listing->capacity) {
        listing->out[listing->used] = is_folder ? 'd' : 'f';
        memcpy(listing->out + listing->used + 1, name, length);
    }
    listing->used += 1 + length;
}

int64_t avk_list_folder(const char *path, char *out, size_t capacity, uint64_t *identity) {
    Listing listing = {out, capacity, 0};
    Status status;
    if (!get_status(&status, path) || !visit_folder(path, add_entry, &listing))
        return -1;
    identity[0] = status.device, identity[1] = status.inode;
    return (int64_t)listing.used;
}
