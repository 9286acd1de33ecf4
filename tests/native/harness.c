/* Runs the core where Python cannot: reads jobs from stdin, and writes their texels to stdout.
 *
 * A job is a run of blocks, each after its size in 8 bytes. The first is a Job. A PNG's file and
 * an empty block follow, or an AvkCopy and the memory that the source lies in. */
#include "core_api.h"
#include "pixels_api.h"
#include "png_api.h"

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct {
    uint64_t is_png, out_bytes, channels, flip, source_offset;
} Job;

static void *read_block(size_t *size) {
    uint64_t bytes;
    if (fread(&bytes, sizeof bytes, 1, stdin) != 1)
        return NULL;
    void *block = malloc(*size = bytes);
    if (fread(block, 1, bytes, stdin) != bytes)
        exit(2);
    return block;
}

int main(void) {
    fputs(avk_start(), stderr);
    size_t size, first_bytes;
    for (Job *job; (job = read_block(&size)); free(job)) {
        char *first = read_block(&first_bytes), *second = read_block(&size);
        size_t out_bytes = job->out_bytes;
        char *out = malloc(out_bytes), *source = second + job->source_offset;
        uint8_t channels = (uint8_t)job->channels, flip = (uint8_t)job->flip;
        bool done;
        if (job->is_png)
            avk_decode_pngs(1, &first, &first_bytes, &out, &out_bytes, &channels, &flip, &done);
        else
            avk_widen_all(1, &source, &out, (const AvkCopy *)first, &done);
        if (!done)
            return 1;
        fwrite(out, 1, out_bytes, stdout);
        free(first), free(second), free(out);
    }
    return 0;
}
