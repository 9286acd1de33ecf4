/* Runs the core where Python cannot: reads jobs from stdin, and writes their texels to stdout.
 *
 * A job is a run of blocks, each after its size in 8 bytes. The first is a Job. A PNG's file and
 * an empty block follow, or AvkSteps and the memory that all their surfaces lie in, which is
 * then written back. */
#include "core_api.h"
#include "finish_api.h"
#include "png_api.h"

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { PNG = 1, FINISH };

typedef struct {
    AvkStep step;
    uint64_t source_offset, target_offset;
} PlacedStep;

typedef struct {
    uint64_t kind, out_bytes, channels, flip;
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

static bool finish(const PlacedStep *placed, size_t count, char *memory) {
    AvkStep steps[2];
    char *sources[2], *targets[2];
    for (size_t i = 0; i < count; i++) {
        steps[i] = placed[i].step;
        sources[i] = memory + placed[i].source_offset, targets[i] = memory + placed[i].target_offset;
    }
    return avk_finish(count, sources, targets, steps);
}

int main(void) {
    fputs(avk_start(), stderr);
    size_t size, first_bytes;
    for (Job *job; (job = read_block(&size)); free(job)) {
        char *first = read_block(&first_bytes), *second = read_block(&size);
        size_t out_bytes = job->out_bytes;
        char *out = malloc(out_bytes);
        uint8_t channels = (uint8_t)job->channels, flip = (uint8_t)job->flip;
        bool done = false;
        if (job->kind == FINISH)
            done = finish((const PlacedStep *)first, first_bytes / sizeof(PlacedStep),
                          memcpy(out, second, out_bytes));
        for (size_t asked = 0, needed = 0; job->kind != FINISH && asked < 2; asked++) {
            char *scratch = malloc(needed); /* no more than it asks for, so that overruns show */
            needed = (size_t)avk_decode_pngs(1, &first, &first_bytes, &out, &out_bytes, &channels,
                                             &flip, &done, scratch, needed);
            free(scratch);
        }
        if (!done)
            return 1;
        fwrite(out, 1, out_bytes, stdout);
        free(first), free(second), free(out);
    }
    return 0;
}
