/* All that the core asks of the operating system: system_posix.c, or system_windows.c.
 *
 * Paths are UTF-8 on Windows, of any length, and bytes elsewhere. Symbolic links are followed. */
#pragma once
#include "export.h"

#include <stdbool.h>

typedef struct {
    intptr_t handle;
    uint64_t size;
} File;

/* False for anything but a regular file that can be read. It never waits for a FIFO or a device. */
bool open_file(File *file, const char *path);

/* False unless all `size` bytes were there. */
bool read_at(const File *file, uint64_t offset, void *to, size_t size);
void close_file(const File *file);

typedef struct {
    uint64_t device, inode, size; /* on Windows, a plain file's first two are zero */
    uint64_t modified, changed; /* the contents and the metadata, in the system's own units */
    bool is_folder;
} Status;

bool get_status(Status *status, const char *path);

/* Calls `visit` for every entry but "." and "..". False if the folder cannot be read to its end. */
typedef void Visitor(void *context, const char *name, bool is_folder);
bool visit_folder(const char *path, Visitor *visit, void *context);

double monotonic_seconds(void);
