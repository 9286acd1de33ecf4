#define _DEFAULT_SOURCE /* for d_type */

#include "folders_api.h"

#ifdef _WIN32

int64_t avk_list_folder(const char *path, char *out, size_t capacity, uint64_t *identity) {
    (void)path, (void)out, (void)capacity, (void)identity;
    return -1;
}

int avk_read_heads(const char *paths, size_t count, uint8_t *out, size_t size) {
    (void)paths, (void)count, (void)out, (void)size;
    return -1;
}

#else

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static int is_folder(DIR *folder, const struct dirent *entry) {
    struct stat status;
    if (entry->d_type != DT_LNK && entry->d_type != DT_UNKNOWN)
        return entry->d_type == DT_DIR;
    return !fstatat(dirfd(folder), entry->d_name, &status, 0) && S_ISDIR(status.st_mode);
}

static int64_t list_entries(DIR *folder, char *out, size_t capacity) {
    size_t used = 0;
    for (;;) {
        errno = 0;
        const struct dirent *entry = readdir(folder);
        if (!entry)
            return errno ? -1 : (int64_t)used;
        if (!strcmp(entry->d_name, ".") || !strcmp(entry->d_name, ".."))
            continue;
        size_t length = strlen(entry->d_name) + 1;
        if (used + 1 + length <= capacity) {
            out[used] = is_folder(folder, entry) ? 'd' : 'f';
            memcpy(out + used + 1, entry->d_name, length);
        }
        used += 1 + length;
    }
}

int64_t avk_list_folder(const char *path, char *out, size_t capacity, uint64_t *identity) {
    DIR *folder = opendir(path);
    if (!folder)
        return -1;
    struct stat status;
    int64_t used = -1;
    if (!fstat(dirfd(folder), &status)) {
        identity[0] = (uint64_t)status.st_dev;
        identity[1] = (uint64_t)status.st_ino;
        used = list_entries(folder, out, capacity);
    }
    closedir(folder);
    return used;
}

static uint8_t read_head(const char *path, uint8_t *to, size_t size) {
    /* Without O_NONBLOCK, opening a FIFO waits for a writer. */
    int file = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (file < 0)
        return 0;
    struct stat status;
    ssize_t count = !fstat(file, &status) && S_ISREG(status.st_mode) ? read(file, to, size) : 0;
    close(file);
    return count < 0 ? 0 : (uint8_t)count;
}

int avk_read_heads(const char *paths, size_t count, uint8_t *out, size_t size) {
    for (; count; count--, paths += strlen(paths) + 1, out += 1 + size)
        out[0] = read_head(paths, out + 1, size);
    return 0;
}

#endif
