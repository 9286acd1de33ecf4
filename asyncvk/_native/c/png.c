#include "png.h"
#include "inflate.h"
#include "png_api.h"

#include <string.h>

/* Where an image's texels go. A negative pitch flips it. */
typedef struct {
    uint8_t *top;
    ptrdiff_t pitch;
} Canvas;

static uint8_t *row_of(Canvas canvas, size_t y) { return canvas.top + (ptrdiff_t)y * canvas.pitch; }

/* `room` is for `unfilter`, and `spare` holds a row of texels if the image is interlaced. */
static bool draw(const Png *png, const Expansion *plan, const uint8_t *filtered, Canvas canvas,
                 uint8_t *room, uint8_t *spare) {
    size_t pixel_bytes = (png->samples * png->bits + 7) / 8;
    for (size_t index = 0; index < count_passes(png); index++) {
        Pass pass = find_pass(png, index);
        Unfiltering state = start_unfiltering(filtered, pass.row_bytes, pixel_bytes, room);
        const uint8_t *rows[BAND];
        for (size_t y = 0; y < pass.height; y++) {
            size_t left = pass.height - y;
            if (y % BAND == 0 && !unfilter(&state, left < BAND ? left : BAND, rows))
                return false;
            uint8_t *to = row_of(canvas, pass.top + y * pass.down);
            expand_row(plan, rows[y % BAND], pass.across > 1 ? spare : to, pass.width);
            for (size_t x = 0; pass.across > 1 && x < pass.width; x++)
                memcpy(to + (pass.left + x * pass.across) * plan->size, spare + x * plan->size,
                       plan->size);
        }
        filtered = state.next;
    }
    return true;
}

static bool decode(const Png *png, uint8_t *out, size_t out_bytes, size_t channels, bool flip,
                   uint8_t *room, size_t scratch_bytes, uint64_t *needed) {
    if ((channels != png->channels && channels != 4) ||
        png->filtered_bytes / BEST_RATIO > png->stream_bytes)
        return false;
    Expansion plan;
    plan_expansion(&plan, png, channels);
    size_t pitch = png->width * plan.size;
    if (out_bytes / pitch < png->height)
        return false;

    /* Scattered writes are slow in uncached memory, so interlaced passes meet in the scratch. */
    uint64_t passes_bytes = png->interlaced ? (uint64_t)pitch * (png->height + 1) : 0;
    size_t joined_bytes = is_one_piece(png) ? 0 : png->stream_bytes;
    size_t room_bytes = unfiltering_room((png->width * png->samples * png->bits + 7) / 8);
    /* At the end of an out with bytes to spare, inflated rows stay ahead of the texels. */
    size_t extra = out_bytes - pitch * png->height;
    bool in_out = !png->interlaced && !flip && extra >= pitch + png->height + 2 * SLACK;
    uint64_t inflated_bytes = png->filtered_bytes + SLACK;
    uint64_t total = room_bytes + passes_bytes + joined_bytes + (in_out ? SLACK : inflated_bytes);
    *needed = total > *needed ? total : *needed;
    if (total > scratch_bytes)
        return false;
    uint8_t *spare = room + room_bytes, *joined = spare + passes_bytes;
    uint8_t *filtered = in_out ? out + out_bytes - inflated_bytes : joined + joined_bytes;
    const uint8_t *stream = gather_stream(png, is_one_piece(png) ? NULL : joined);
    if (!stream || !inflate_zlib(stream, png->stream_bytes, filtered, (size_t)png->filtered_bytes))
        return false;

    Canvas canvas = {out, (ptrdiff_t)pitch};
    if (flip)
        canvas = (Canvas){row_of(canvas, png->height - 1), -canvas.pitch};
    if (!png->interlaced)
        return draw(png, &plan, filtered, canvas, room, spare);
    Canvas passes = {spare + pitch, (ptrdiff_t)pitch};
    if (!draw(png, &plan, filtered, passes, room, spare))
        return false;
    for (size_t y = 0; y < png->height; y++)
        memcpy(row_of(canvas, y), row_of(passes, y), pitch);
    return true;
}

uint64_t avk_decode_pngs(size_t count, char *const *files, const size_t *file_bytes,
                         char *const *outs, const size_t *out_bytes, const uint8_t *channels,
                         const uint8_t *flips, bool *done, char *scratch, size_t scratch_bytes) {
    uint64_t needed = 0;
    for (size_t i = 0; i < count; i++) {
        Png png;
        if (!done[i] && read_chunks(&png, (const uint8_t *)files[i], file_bytes[i]))
            done[i] = decode(&png, (uint8_t *)outs[i], out_bytes[i], channels[i], flips[i],
                             (uint8_t *)scratch, scratch_bytes, &needed);
    }
    end_streaming();
    return needed;
}
