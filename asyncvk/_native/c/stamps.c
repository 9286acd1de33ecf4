#if defined(__APPLE__)
#define _DARWIN_C_SOURCE
#elif !defined(_WIN32)
#define _POSIX_C_SOURCE 200809L
#endif

#include "stamps_api.h"

#include <string.h>

#ifdef _WIN32

#define WIN32_LEAN_AND_MEAN
#include <windows.h>

enum { LONGEST_PATH = 32768 };

static uint64_t joined(DWORD high, DWORD low) { return (uint64_t)high << 32 | low; }

static void stamp(const char *path, uint64_t *out) {
    wchar_t wide[LONGEST_PATH];
    WIN32_FILE_ATTRIBUTE_DATA file;
    if (!MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, path, -1, wide, LONGEST_PATH) ||
        !GetFileAttributesExW(wide, GetFileExInfoStandard, &file))
        return;
    out[1] = joined(file.nFileSizeHigh, file.nFileSizeLow);
    out[2] = joined(file.ftLastWriteTime.dwHighDateTime, file.ftLastWriteTime.dwLowDateTime);
    out[3] = joined(file.ftCreationTime.dwHighDateTime, file.ftCreationTime.dwLowDateTime);
}

#else

#include <sys/stat.h>

#ifdef __APPLE__
#define st_mtim st_mtimespec
#define st_ctim st_ctimespec
#endif

static uint64_t nanoseconds(struct timespec time) {
    return (uint64_t)time.tv_sec * 1000000000u + (uint64_t)time.tv_nsec;
}

static void stamp(const char *path, uint64_t *out) {
    struct stat file;
    if (stat(path, &file))
        return;
    out[0] = (uint64_t)file.st_ino;
    out[1] = (uint64_t)file.st_size;
    out[2] = nanoseconds(file.st_mtim);
    out[3] = nanoseconds(file.st_ctim);
}

#endif

void avk_stamp_files(const char *paths, size_t count, uint64_t *stamps) {
    for (size_t index = 0; index < count; index++, stamps += 4) {
        memset(stamps, 0, 4 * sizeof *stamps);
        stamp(paths, stamps);
        paths += strlen(paths) + 1;
    }
}
