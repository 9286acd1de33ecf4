#include "stamps_api.h"
#include "system.h"

#include <string.h>

void avk_stamp_files(const char *paths, size_t count, uint64_t *stamps) {
    for (; count; count--, paths += strlen(paths) + 1, stamps += 4) {
        Status file = {0};
        get_status(&file, paths);
        stamps[0] = file.inode, stamps[1] = file.size;
        stamps[2] = file.modified, stamps[3] = file.changed;
    }
}
