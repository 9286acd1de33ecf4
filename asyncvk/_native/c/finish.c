#include "finish.h"
#include "pixels_api.h"

static Image image_of(char *first, const AvkSurface *surface, bool swap) {
    Image image = {
        .first = (uint8_t *)first,
        .width = surface->width,
        .height = surface->height,
        .depth = surface->depth,
        .texel_stride = surface->texel_stride,
        .row_stride = surface->row_stride,
        .slice_stride = surface->slice_stride,
        .offsets[3] = surface->alpha * surface->channel_stride,
        .type = surface->type,
        .srgb = surface->srgb != 0,
        .has_alpha = surface->alpha >= 0,
    };
    for (int64_t part = 0; part < 3; part++) {
        int64_t colour = least(swap ? 2 - part : part, surface->channels - image.has_alpha - 1);
        colour += image.has_alpha && colour >= surface->alpha;
        image.offsets[part] = colour * surface->channel_stride;
    }
    return image;
}

static AvkLayout layout_of(const AvkSurface *s) {
    return (AvkLayout){s->height,     s->width,        s->channels,
                       s->row_stride, s->texel_stride, s->channel_stride};
}

/* Where no number changes, a step is a shuffle of bytes. */
static bool copy(char *source, char *target, const AvkStep *step) {
    static const int64_t samples[][2] = {
        [AVK_U8] = {1, 0xFF},    [AVK_U16] = {2, 0xFFFF}, [AVK_S8] = {1, 0x7F},
        [AVK_S16] = {2, 0x7FFF}, [AVK_F16] = {2, 0x3C00}, [AVK_F32] = {4, 0x3F800000},
    };
    const AvkSurface *from = &step->from, *to = &step->to;
    const int64_t *sample = samples[to->type];
    AvkCopy job = {layout_of(from), layout_of(to), sample[0], sample[1], step->swap};
    bool done = false;
    if (from->type == to->type && from->srgb == to->srgb && from->depth == 1 && !step->premultiply)
        avk_widen_all(1, &source, &target, &job, &done);
    return done;
}

bool avk_finish(size_t count, char *const *sources, char *const *targets, const AvkStep *steps) {
    double coverage = 0;
    for (size_t i = 0; i < count; i++) {
        const AvkStep *step = &steps[i];
        Image from = image_of(sources[i], &step->from, step->swap != 0);
        Image to = image_of(targets[i], &step->to, false);
        double texels = (double)to.width * (double)to.height;
        float cutoff = (float)step->cutoff;
        if (step->operation == AVK_RESAMPLE && !copy(sources[i], targets[i], step))
            resample(&from, &to, step);
        else if (step->operation == AVK_BLEED && !bleed(&to))
            return false;
        else if (step->operation == AVK_MEASURE_COVERAGE)
            coverage = (double)count_passing(&to, cutoff) / texels;
        else if (step->operation == AVK_MATCH_COVERAGE)
            match_coverage(&to, (int64_t)(coverage * texels + 0.5), cutoff, step->premultiply != 0);
    }
    return true;
}
