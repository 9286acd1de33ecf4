#ifndef _WIN32
#define _POSIX_C_SOURCE 200809L
#endif

#include "files_api.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#ifdef _WIN32

#define WIN32_LEAN_AND_MEAN
#include <io.h>
#include <windows.h>

enum { LONGEST_PATH = 4096 }; /* Python opens longer ones */

static int open_to_read(const char *path) {
    wchar_t wide[LONGEST_PATH];
    if (!MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, path, -1, wide, LONGEST_PATH))
        return -1;
    return _wopen(wide, _O_RDONLY | _O_BINARY | _O_NOINHERIT);
}

static int64_t regular_size(int file) {
    struct _stat64 status;
    return _fstat64(file, &status) || (status.st_mode & _S_IFMT) != _S_IFREG ? -1 : status.st_size;
}

static int64_t read_some(int file, uint8_t *to, size_t size) {
    return _read(file, to, (unsigned)size);
}

static void close_file(int file) { _close(file); }

static double now(void) { return (double)GetTickCount64() / 1e3; }

#else

#include <time.h>
#include <unistd.h>

/* Without O_NONBLOCK, opening a FIFO waits for a writer. */
static int open_to_read(const char *path) {
    return open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
}

static int64_t regular_size(int file) {
    struct stat status;
    return fstat(file, &status) || !S_ISREG(status.st_mode) ? -1 : status.st_size;
}

static int64_t read_some(int file, uint8_t *to, size_t size) { return read(file, to, size); }

static void close_file(int file) { close(file); }

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

#endif

static int64_t read_whole(const char *path, uint8_t *to, size_t largest) {
    int file = open_to_read(path);
    if (file < 0)
        return -1;
    int64_t size = regular_size(file);
    if (size > (int64_t)largest)
        size = -1;
    for (int64_t done = 0; done < size;) {
        int64_t more = read_some(file, to + done, (size_t)(size - done));
        if (more <= 0)
            size = -1;
        done += more;
    }
    close_file(file);
    return size;
}

size_t avk_read_files(const char *paths, size_t count, int64_t *sizes, uint8_t *arena,
                      size_t arena_bytes, size_t largest, double seconds) {
    double deadline = now() + seconds;
    size_t used = 0, index = 0;
    while (index < count && arena_bytes - used >= largest) {
        int64_t size = sizes[index++] = read_whole(paths, arena + used, largest);
        if (size < 0 || now() > deadline)
            break;
        used += (size_t)size;
        paths += strlen(paths) + 1;
    }
    return index;
}
