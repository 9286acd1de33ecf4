#include "folders_api.h"
#include "system.h"

#include <string.h>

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

void avk_read_heads(const char *paths, size_t count, uint8_t *out, size_t size) {
    for (File file; count; count--, paths += strlen(paths) + 1, out += 1 + size) {
        out[0] = 0;
        if (open_file(&file, paths)) {
            size_t wanted = file.size < size ? (size_t)file.size : size;
            out[0] = read_at(&file, 0, out + 1, wanted) ? (uint8_t)wanted : 0;
            close_file(&file);
        }
    }
}
