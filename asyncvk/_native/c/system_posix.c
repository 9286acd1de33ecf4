#define _DEFAULT_SOURCE /* for d_type */
#define _DARWIN_C_SOURCE

#include "system.h"

#ifndef _WIN32

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#ifdef __APPLE__
#define st_mtim st_mtimespec
#define st_ctim st_ctimespec
#endif

/* The flags and the second try are explained in files.py. */
bool open_file(File *file, const char *path) {
    const int flags = O_RDONLY | O_NOCTTY | O_CLOEXEC;
    struct stat status;
    int descriptor = open(path, flags | O_NONBLOCK);
    if (descriptor < 0 && errno == EWOULDBLOCK && !stat(path, &status) && S_ISREG(status.st_mode))
        descriptor = open(path, flags);
    if (descriptor < 0)
        return false;
    if (fstat(descriptor, &status) || !S_ISREG(status.st_mode)) {
        close(descriptor);
        return false;
    }
    *file = (File){descriptor, (uint64_t)status.st_size};
    return true;
}

bool read_at(const File *file, uint64_t offset, void *to, size_t size) {
    for (size_t done = 0; done < size;) {
        ssize_t more = pread((int)file->handle, (char *)to + done, size - done, offset + done);
        if (more <= 0)
            return false;
        done += (size_t)more;
    }
    return true;
}

void close_file(const File *file) { close((int)file->handle); }

static uint64_t nanoseconds(struct timespec time) {
    return (uint64_t)time.tv_sec * 1000000000u + (uint64_t)time.tv_nsec;
}

bool get_status(Status *status, const char *path) {
    struct stat file;
    if (stat(path, &file))
        return false;
    *status = (Status){file.st_dev, file.st_ino, file.st_size, nanoseconds(file.st_mtim),
                       nanoseconds(file.st_ctim), S_ISDIR(file.st_mode)};
    return true;
}

static bool is_folder(DIR *folder, const struct dirent *entry) {
    struct stat status;
    if (entry->d_type != DT_LNK && entry->d_type != DT_UNKNOWN)
        return entry->d_type == DT_DIR;
    return !fstatat(dirfd(folder), entry->d_name, &status, 0) && S_ISDIR(status.st_mode);
}

bool visit_folder(const char *path, Visitor *visit, void *context) {
    DIR *folder = opendir(path);
    if (!folder)
        return false;
    for (const struct dirent *entry; errno = 0, (entry = readdir(folder));)
        if (strcmp(entry->d_name, ".") && strcmp(entry->d_name, ".."))
            visit(context, entry->d_name, is_folder(folder, entry));
    bool whole = !errno;
    closedir(folder);
    return whole;
}

double monotonic_seconds(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)nanoseconds(time) / 1e9;
}

#endif
