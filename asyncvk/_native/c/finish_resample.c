/* Each new texel is the mean of the area that it covers. Memory does not grow with the image. */
#include "finish.h"

#include <string.h>

enum { SHORT_SUM = 64 }; /* a longer one drifts in single precision */

/* An invisible texel's weight: too small to tint anything, yet an area with nothing visible keeps
 * its colour, which filtering on the GPU will blend into its neighbours. */
static const float FAINT = 1e-12f;

/* The lengths of an old texel and of a new one, in a unit that makes both whole. Overlaps count
 * times `weight`, a power of two: sums then neither overflow nor round a flat colour. */
typedef struct {
    int64_t old, new;
    float weight;
} Axis;

static Axis axis_of(int64_t full, int64_t scale, int64_t size) {
    int64_t unit = full; /* their greatest common divisor */
    for (int64_t rest = scale * size, next; rest; unit = rest, rest = next)
        next = unit % rest;
    return (Axis){scale * size / unit, full / unit, ldexpf(1, -1 - ilogb((double)(full / unit)))};
}

static int64_t first_under(Axis axis, int64_t index) { return index * axis.new / axis.old; }

static int64_t end_under(Axis axis, int64_t index) {
    return ((index + 1) * axis.new + axis.old - 1) / axis.old;
}

static float overlap(Axis axis, int64_t index, int64_t old) {
    int64_t end = least((index + 1) * axis.new, (old + 1) * axis.old);
    return (float)(end + least(-index * axis.new, -old * axis.old)) * axis.weight;
}

static inline float weight_of(float alpha) { return (alpha > 0 ? alpha : 0) + FAINT; }

static void add_row(Light *columns, Light *light, int64_t count, float share, bool weigh) {
    for (int64_t x = 0; x < count; x++) {
        Float4 texel = f_multiply(f_load(light[x]), f_all(share));
        if (weigh)
            texel = f_multiply(texel, f_colour(weight_of(light[x][3])));
        f_store(columns[x], f_add(f_load(columns[x]), texel));
    }
}

/* Adds `count` old columns from `old` to the sums of the new ones from `left` to `right`. */
static void add_columns(double (*sums)[4], int64_t left, int64_t right, Light *columns, int64_t old,
                        int64_t count, Axis axis) {
    int64_t at = -least(-old * axis.old, -left * axis.new), edge = (old + 1) * axis.old;
    int64_t stop = least((old + count) * axis.old, right * axis.new);
    for (int64_t x = at / axis.new; at < stop; x++) {
        Float4 sum = f_all(0);
        for (int64_t end = least((x + 1) * axis.new, stop); at < end;) {
            int64_t next = least(edge, end);
            sum = f_add(sum, f_multiply(f_load(*columns), f_all((float)(next - at) * axis.weight)));
            if ((at = next) == edge)
                edge += axis.old, columns++;
        }
        Light parts;
        f_store(parts, sum);
        for (int part = 0; part < 4; part++)
            sums[x - left][part] += parts[part];
    }
}

/* The means of `count` new texels from (left, y, z). */
static void average(const Image *from, const Axis axes[3], bool weigh, int64_t left, int64_t y,
                    int64_t z, int64_t count, Light *light) {
    double sums[RUN][4], total = 1;
    Light columns[RUN];
    memset(sums, 0, (size_t)count * sizeof *sums);
    int64_t end = end_under(axes[0], left + count - 1);
    int64_t top = first_under(axes[1], y), bottom = end_under(axes[1], y);
    for (int64_t slice = first_under(axes[2], z); slice < end_under(axes[2], z); slice++)
        for (int64_t band = top; band < bottom; band += SHORT_SUM)
            for (int64_t x = first_under(axes[0], left); x < end; x += RUN) {
                int64_t run = least(RUN, end - x);
                memset(columns, 0, (size_t)run * sizeof *columns);
                for (int64_t row = band; row < least(band + SHORT_SUM, bottom); row++) {
                    float share = overlap(axes[2], z, slice) * overlap(axes[1], y, row);
                    read_light(from, texel_at(from, x, row, slice), run, light);
                    add_row(columns, light, run, share, weigh);
                }
                add_columns(sums, left, left + count, columns, x, run, axes[0]);
            }
    for (int axis = 0; axis < 3; axis++)
        total *= (double)axes[axis].new * axes[axis].weight;
    for (int64_t x = 0; x < count; x++)
        for (int part = 0; part < 4; part++)
            light[x][part] = (float)(sums[x][part] * (1 / total));
    for (int64_t x = 0; weigh && x < count; x++)
        f_store(light[x], f_multiply(f_load(light[x]), f_colour(1 / weight_of(light[x][3]))));
    for (int64_t x = 0; !from->has_alpha && x < count; x++)
        light[x][3] = 1;
}

/* The same where each new texel covers just two by two old ones, as in most mipmaps. */
static void halve(const Image *from, bool weigh, int64_t left, int64_t y, int64_t z, int64_t count,
                  Light *light) {
    Light rows[2][2 * RUN];
    for (int row = 0; row < 2; row++)
        read_light(from, texel_at(from, 2 * left, 2 * y + row, z), 2 * count, rows[row]);
    for (int64_t x = 0; x < count; x++) {
        Float4 sum = f_all(0);
        float weights = 0;
        for (int corner = 0; corner < 4; corner++) {
            float *old = rows[corner / 2][2 * x + corner % 2];
            float weight = weigh ? weight_of(old[3]) : 1;
            sum = f_add(sum, f_multiply(f_multiply(f_load(old), f_all(0.25f)), f_colour(weight)));
            weights += weight;
        }
        f_store(light[x], f_multiply(sum, f_colour(4 / weights)));
    }
}

void resample(const Image *from, const Image *to, const AvkStep *step) {
    const Axis axes[3] = {axis_of(step->full_width, step->scale, to->width),
                          axis_of(step->full_height, step->scale, to->height),
                          axis_of(from->depth, 1, to->depth)};
    bool shrinks = from->width != to->width || from->height != to->height || from->depth != to->depth;
    bool halves = axes[0].new == 2 * axes[0].old && axes[1].new == 2 * axes[1].old;
    bool weigh = step->weigh && from->has_alpha;
    Light light[RUN];
    for (int64_t z = 0; z < to->depth; z++)
        for (int64_t y = 0; y < to->height; y++)
            for (int64_t left = 0; left < to->width; left += RUN) {
                int64_t count = least(RUN, to->width - left);
                if (halves && from->depth == to->depth)
                    halve(from, weigh, left, y, z, count, light);
                else if (shrinks)
                    average(from, axes, weigh, left, y, z, count, light);
                else
                    read_light(from, texel_at(from, left, y, z), count, light);
                for (int64_t x = 0; step->premultiply && x < count; x++)
                    f_store(light[x], f_multiply(f_load(light[x]), f_colour(light[x][3])));
                write_light(to, texel_at(to, left, y, z), count, light);
            }
}
