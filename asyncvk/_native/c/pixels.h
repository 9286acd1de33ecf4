/* Every change of texel layout is one shuffle of bytes: widening, BGR, byte order and gaps. */
#pragma once
#include "finish_api.h"
#include "vector.h"

typedef struct {
    size_t channels, sample_bytes;
    ptrdiff_t texel_stride, channel_stride;
    bool swap;       /* the first and third channels change places */
    bool big_endian; /* and not in the machine's own order */
} Texels;

typedef struct {
    ptrdiff_t stride;               /* from one source texel to the next */
    ptrdiff_t first;                /* where a texel's lowest byte lies */
    size_t span;                    /* from there to the end of its highest */
    size_t copied, size;            /* a new texel's bytes: those from the source, and all */
    size_t offsets[VECTOR_BYTES];   /* of each copied byte, from `first` */
    size_t at_once;                 /* texels in a vector; 0 if vectors are no use */
    uint8_t indices[VECTOR_BYTES];  /* `offsets`, for that many texels */
    uint8_t constant[VECTOR_BYTES]; /* new alpha, and zeros elsewhere */
    bool in_order;                  /* a texel is copied as it is */
    bool streams;                   /* what is written passes the cache by */
} Shuffle;

/* `channels` is at least the source's, and has alpha if the source has. */
void plan_shuffle(Shuffle *shuffle, Texels from, size_t channels, uint32_t opaque);

/* Streams the stores if an image of this many rows and texels would only flush the cache.
 * Other threads see them after `end_streaming`. */
void consider_streaming(Shuffle *shuffle, size_t width, size_t height);
void end_streaming(void);

/* Writes `width` packed texels. `slack` bytes may be read beyond the source's last. */
void shuffle_row(const Shuffle *shuffle, const uint8_t *from, uint8_t *to, size_t width,
                 size_t slack);

/* A step of the finish as a shuffle. False if a number would change, or `to` has gaps in a row. */
bool copy_surface(const uint8_t *source, uint8_t *out, AvkSurface from, AvkSurface to, bool swap);
