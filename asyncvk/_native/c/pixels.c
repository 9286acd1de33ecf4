#include "pixels.h"

#include <stdlib.h>
#include <string.h>

enum { STREAMED_IMAGE = 4 << 20, STREAMED_ROW = 2048 }; /* the fewest bytes */
enum { STRIP = 128 };                                   /* texels */

static size_t source_channel(Texels from, size_t channel, size_t channels) {
    if (channels % 2 == 0 && channel == channels - 1)
        return from.channels - 1;
    if (from.channels < 3)
        return 0;
    return from.swap ? 2 - channel : channel;
}

void plan_shuffle(Shuffle *shuffle, Texels from, size_t channels, uint32_t opaque) {
    size_t bytes = from.sample_bytes, last = bytes - 1;
    ptrdiff_t reach = from.channel_stride * (ptrdiff_t)(from.channels - 1);
    bool adds_alpha = from.channels % 2 && channels % 2 == 0;
    Shuffle plan = {
        .stride = from.texel_stride,
        .first = reach < 0 ? reach : 0,
        .span = (size_t)(reach < 0 ? -reach : reach) + bytes,
        .copied = (channels - adds_alpha) * bytes,
        .size = channels * bytes,
        .in_order = !adds_alpha,
    };
    for (size_t at = 0; at < plan.copied; at++) {
        ptrdiff_t channel = (ptrdiff_t)source_channel(from, at / bytes, channels);
        size_t byte = from.big_endian ? last - at % bytes : at % bytes;
        plan.offsets[at] = (size_t)(channel * from.channel_stride - plan.first) + byte;
        plan.in_order &= plan.offsets[at] == at;
    }
    for (size_t byte = 0; adds_alpha && byte < bytes; byte++)
        plan.constant[plan.copied + byte] = (uint8_t)(opaque >> 8 * byte);

    memset(plan.indices, NO_BYTE, VECTOR_BYTES);
    for (size_t in = 0, out = 0; plan.stride > 0 && can_use_vectors(); plan.at_once++) {
        if (in + plan.span > VECTOR_BYTES || out + plan.size > VECTOR_BYTES)
            break;
        for (size_t at = 0; at < plan.size; at++, out++) {
            plan.indices[out] = at < plan.copied ? (uint8_t)(in + plan.offsets[at]) : NO_BYTE;
            plan.constant[out] = plan.constant[at];
        }
        in += (size_t)plan.stride;
    }
    *shuffle = plan;
}

void consider_streaming(Shuffle *shuffle, size_t width, size_t height) {
    size_t row = width * shuffle->size;
    shuffle->streams = shuffle->at_once * shuffle->size == VECTOR_BYTES && row >= STREAMED_ROW &&
                       row * height >= STREAMED_IMAGE;
}

void end_streaming(void) {
#ifdef HAS_VECTORS
    v_end_stream();
#endif
}

#ifdef HAS_VECTORS
/* Returns how many texels it did: as many as whole vectors cover, in both rows. */
static VECTORISED size_t shuffle_vectors(const Shuffle *shuffle, const uint8_t *from, uint8_t *to,
                                         size_t width, size_t slack) {
    size_t stride = (size_t)shuffle->stride, turn = 0;
    size_t in_step = shuffle->at_once * stride, out_step = shuffle->at_once * shuffle->size;
    size_t readable = (width - 1) * stride + shuffle->span + slack;
    size_t writable = width * shuffle->size;
    if (readable < VECTOR_BYTES || writable < VECTOR_BYTES)
        return 0;
    size_t reads = (readable - VECTOR_BYTES) / in_step;
    size_t writes = (writable - VECTOR_BYTES) / out_step;
    size_t turns = 1 + (reads < writes ? reads : writes);
    Vector indices = v_load(shuffle->indices), constant = v_load(shuffle->constant);
    if (shuffle->streams && (uintptr_t)to % VECTOR_BYTES == 0)
        for (; turn < turns; turn++, from += in_step, to += out_step)
            v_stream(to, v_or(v_shuffle(v_load(from), indices), constant));
    for (; turn < turns; turn++, from += in_step, to += out_step)
        v_store(to, v_or(v_shuffle(v_load(from), indices), constant));
    return turns * shuffle->at_once;
}
#endif

/* Where the sizes are constants, the compiler unrolls a texel. */
static inline void shuffle_bytes(const Shuffle *shuffle, const uint8_t *from, uint8_t *restrict to,
                                 size_t x, size_t width, size_t copied, size_t size) {
    for (; x < width; x++) {
        const uint8_t *texel = from + (ptrdiff_t)x * shuffle->stride;
        for (size_t at = 0; at < size; at++)
            to[x * size + at] = at < copied ? texel[shuffle->offsets[at]] : shuffle->constant[at];
    }
}

void shuffle_row(const Shuffle *shuffle, const uint8_t *from, uint8_t *to, size_t width,
                 size_t slack) {
    from += shuffle->first;
    if (shuffle->in_order && shuffle->stride == (ptrdiff_t)shuffle->size && !shuffle->streams) {
        memcpy(to, from, width * shuffle->size);
        return;
    }
    size_t done = 0;
#ifdef HAS_VECTORS
    if (shuffle->at_once)
        done = shuffle_vectors(shuffle, from, to, width, slack);
#else
    (void)slack;
#endif
    if (shuffle->size == 4 && shuffle->in_order)
        for (ptrdiff_t x = (ptrdiff_t)done, stride = shuffle->stride; x < (ptrdiff_t)width; x++)
            memcpy(to + 4 * x, from + x * stride, 4);
    else if (shuffle->size == 4 && shuffle->copied == 3)
        shuffle_bytes(shuffle, from, to, done, width, 3, 4);
    else if (shuffle->size == 4 && shuffle->copied == 4)
        shuffle_bytes(shuffle, from, to, done, width, 4, 4);
    else
        shuffle_bytes(shuffle, from, to, done, width, shuffle->copied, shuffle->size);
}

bool copy_surface(const uint8_t *source, uint8_t *out, AvkSurface from, AvkSurface to, bool swap) {
    static const uint32_t samples[][2] = { /* the size, and the bits of an alpha of 1.0 */
        [AVK_U8] = {1, 0xFF},    [AVK_U16] = {2, 0xFFFF}, [AVK_S8] = {1, 0x7F},
        [AVK_S16] = {2, 0x7FFF}, [AVK_F16] = {2, 0x3C00}, [AVK_F32] = {4, 0x3F800000},
    };
    int64_t bytes = samples[to.type][0];
    if (from.type != to.type || from.srgb != to.srgb || from.depth != 1 ||
        from.height != to.height || from.width != to.width ||
        (to.channels > 1 && to.channel_stride != bytes) ||
        (to.width > 1 && to.texel_stride != to.channels * bytes))
        return false;
    Texels texels = {
        .channels = (size_t)from.channels,
        .sample_bytes = (size_t)bytes,
        .texel_stride = (ptrdiff_t)from.texel_stride,
        .channel_stride = (ptrdiff_t)from.channel_stride,
        .swap = swap,
    };
    Shuffle shuffle;
    plan_shuffle(&shuffle, texels, (size_t)to.channels, samples[to.type][1]);
    if (from.row_stride < 0 && from.height) { /* prefetching works best upwards */
        source += (from.height - 1) * from.row_stride, from.row_stride *= -1;
        out += (to.height - 1) * to.row_stride, to.row_stride *= -1;
    }
    if (from.row_stride == from.width * from.texel_stride &&
        to.row_stride == to.width * to.channels * bytes) {
        to.width *= to.height; /* with no gaps, it is all one row */
        to.height = 1;
    }
    consider_streaming(&shuffle, (size_t)to.width, (size_t)to.height);
    /* Narrow strips keep a transposed source in the cache. */
    bool transposed = to.height > 1 && llabs(from.texel_stride) > from.row_stride;
    int64_t strip = transposed ? STRIP : to.width;
    for (int64_t x = 0; x < to.width; x += strip)
        for (int64_t y = 0; y < to.height; y++)
            shuffle_row(&shuffle, source + y * from.row_stride + x * from.texel_stride,
                        out + y * to.row_stride + x * to.channels * bytes,
                        (size_t)(to.width - x < strip ? to.width - x : strip), 0);
    end_streaming();
    return true;
}
