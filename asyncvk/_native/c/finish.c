#include "finish.h"
#include "pixels.h"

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

bool avk_finish(size_t count, char *const *sources, char *const *targets, const AvkStep *steps) {
    double coverage = 0;
    for (size_t i = 0; i < count; i++) {
        const AvkStep *step = &steps[i];
        Image from = image_of(sources[i], &step->from, step->swap != 0);
        Image to = image_of(targets[i], &step->to, false);
        double texels = (double)to.width * (double)to.height;
        float cutoff = (float)step->cutoff;
        if (step->operation == AVK_RESAMPLE) {
            if (step->premultiply ||
                !copy_surface(from.first, to.first, step->from, step->to, step->swap != 0))
                resample(&from, &to, step);
        } else if (step->operation == AVK_BLEED && !bleed(&to))
            return false;
        else if (step->operation == AVK_MEASURE_COVERAGE)
            coverage = (double)count_passing(&to, cutoff) / texels;
        else if (step->operation == AVK_MATCH_COVERAGE)
            match_coverage(&to, (int64_t)(coverage * texels + 0.5), cutoff, step->premultiply != 0);
    }
    return true;
}
