/* A libFuzzer target: the inflater and the checksums must agree with zlib on every input. */
#include "checksums.h"
#include "core_api.h"
#include "inflate.h"

#include <stdlib.h>
#include <string.h>
#include <zlib.h>

enum { MOST_BYTES = 1 << 18 };

typedef bool Inflater(const uint8_t *in, size_t in_bytes, uint8_t *out, size_t size);

static void compare(Inflater *ours, int window_bits, const uint8_t *data, size_t size) {
    static uint8_t expected[MOST_BYTES];
    z_stream z = {.next_in = (Bytef *)data, .avail_in = (uInt)size};
    z.next_out = expected, z.avail_out = MOST_BYTES;
    inflateInit2(&z, window_bits);
    bool sound = inflate(&z, Z_FINISH) == Z_STREAM_END;
    size_t made = z.total_out;
    inflateEnd(&z);
    /* Room to spare lets the fast loop meet whatever zlib stopped at. */
    size_t rooms[] = {made, made / 2, made ? made - 1 : 0, made + 1, made + 1000};
    for (size_t i = 0; i < sizeof rooms / sizeof *rooms && rooms[i] < MOST_BYTES; i++) {
        uint8_t *out = malloc(rooms[i]);
        bool done = ours(data, size, out, rooms[i]);
        if (done != (sound && rooms[i] == made) || (done && memcmp(out, expected, made)))
            abort();
        free(out);
    }
    if (crc32_of(expected, made) != crc32(0, expected, (uInt)made) ||
        update_adler32(1, expected, made) != adler32(1, expected, (uInt)made))
        abort();
}

int LLVMFuzzerInitialize(int *count, char ***arguments) {
    (void)count, (void)arguments;
    return !avk_start();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    compare(inflate_zlib, 15, data, size);
    if (size >= 2)
        compare(inflate_raw, -15, data + 2, size - 2);
    return 0;
}
