/* Stored numbers to linear light and back. The twin is colour.py. */
#include "finish.h"

#include <string.h>

static const float WHITE[] = {[AVK_U8] = 255, [AVK_U16] = 65535, [AVK_S8] = 127, [AVK_S16] = 32767};

static float unorm8[256], srgb8[256], srgb16[65536];
static uint8_t codes[65536]; /* from 16-bit light, twenty times finer than the darkest codes */

static double from_srgb(double x) { return x <= 0.04045 ? x / 12.92 : pow((x + 0.055) / 1.055, 2.4); }

static double to_srgb(double x) { return x <= 0.0031308 ? x * 12.92 : 1.055 * pow(x, 1 / 2.4) - 0.055; }

void make_srgb_tables(void) {
    for (int i = 0; i < 65536; i++)
        srgb16[i] = (float)from_srgb(i / 65535.0);
    for (int code = 0, light = 0; code < 256; code++) {
        unorm8[code] = (float)code / 255, srgb8[code] = srgb16[257 * code];
        for (double end = 65535 * from_srgb((code + 0.5) / 255); light < end && light < 65536;)
            codes[light++] = (uint8_t)code;
    }
}

typedef union {
    float number;
    uint32_t bits;
} Single;

static inline float from_half(uint16_t half) {
    Single value = {.bits = (half & 0x7FFFu) << 13};
    if ((half & 0x7C00) == 0x7C00)
        value.bits |= 0x7F800000;
    else
        value.number *= 0x1p112f; /* the difference of the exponents' biases */
    value.bits |= (half & 0x8000u) << 16;
    return value.number;
}

static inline uint16_t to_half(float number) {
    Single value = {number};
    uint32_t sign = value.bits >> 16 & 0x8000, size = value.bits & 0x7FFFFFFF;
    if (size >= 0x47800000) /* too large, or not a number */
        size = size > 0x7F800000 ? 0x7E00 : 0x7C00;
    else if (size < 0x38800000) /* subnormal */
        size = (uint32_t)lrintf(fabsf(number) * 0x1p24f);
    else /* to the nearest, or to the even one */
        size = (size - (112u << 23) + 0xFFF + (size >> 13 & 1)) >> 13;
    return (uint16_t)(sign | size);
}

static inline float read_sample(const uint8_t *at, int64_t type, bool srgb) {
    uint16_t word;
    float value;
    if (type == AVK_U8)
        return (srgb ? srgb8 : unorm8)[*at];
    if (type == AVK_S8)
        return fmaxf((int8_t)*at / WHITE[type], -1);
    memcpy(&word, at, sizeof word);
    if (type == AVK_U16)
        return srgb ? srgb16[word] : word / WHITE[type];
    if (type == AVK_S16)
        return fmaxf((int16_t)word / WHITE[type], -1);
    if (type == AVK_F16)
        value = from_half(word);
    else
        memcpy(&value, at, sizeof value);
    return srgb ? (float)from_srgb(value) : value;
}

float read_alpha(const Image *image, const uint8_t *texel) {
    return read_sample(texel + image->offsets[3], image->type, false);
}

/* Where `type` is a constant, the compiler makes a loop for it alone. */
static inline void read_run(Image image, int64_t type, const uint8_t *texel, int64_t count,
                            Light *light) {
    for (int64_t x = 0; x < count; x++) {
        const uint8_t *at = texel + x * image.texel_stride;
        f_store(light[x], f_make(read_sample(at + image.offsets[0], type, image.srgb),
                                 read_sample(at + image.offsets[1], type, image.srgb),
                                 read_sample(at + image.offsets[2], type, image.srgb),
                                 image.has_alpha ? read_sample(at + image.offsets[3], type, 0) : 1));
    }
}

void read_light(const Image *image, const uint8_t *texel, int64_t count, Light *light) {
    if (image->type == AVK_U8)
        read_run(*image, AVK_U8, texel, count, light);
    else
        read_run(*image, image->type, texel, count, light);
}

static void write_floats(Image image, uint8_t *texel, int64_t count, Light *light) {
    for (int64_t x = 0; x < count; x++)
        for (int part = 0; part < 3 + image.has_alpha; part++) {
            uint8_t *at = texel + x * image.texel_stride + image.offsets[part];
            if (image.type == AVK_F16)
                memcpy(at, &(uint16_t){to_half(light[x][part])}, 2);
            else
                memcpy(at, &light[x][part], 4);
        }
}

static inline void write_integers(Image image, bool bytes, uint8_t *texel, int64_t count,
                                  Light *light) {
    bool has_sign = image.type == AVK_S8 || image.type == AVK_S16;
    bool coded = bytes && !has_sign && image.srgb;
    float white = WHITE[image.type], colour = coded ? 65535 : white;
    Float4 low = f_all(has_sign ? -1 : 0), scale = f_make(colour, colour, colour, white);
    int32_t numbers[RUN][4];
    for (int64_t x = 0; x < count; x++)
        f_round(numbers[x], f_multiply(f_clamp(f_load(light[x]), low, f_all(1)), scale));
    for (int64_t x = 0; x < count; x++)
        for (int part = 0; part < 4; part++) {
            if (part == 3 && !image.has_alpha)
                break;
            uint8_t *at = texel + x * image.texel_stride + image.offsets[part];
            if (bytes)
                *at = coded && part < 3 ? codes[numbers[x][part]] : (uint8_t)numbers[x][part];
            else
                memcpy(at, &(uint16_t){(uint16_t)numbers[x][part]}, 2);
        }
}

/* At most RUN texels. It may change `light`. */
void write_light(const Image *image, uint8_t *texel, int64_t count, Light *light) {
    for (int64_t x = 0; image->srgb && image->type != AVK_U8 && x < count; x++)
        for (int part = 0; part < 3; part++)
            light[x][part] = (float)to_srgb(light[x][part]);
    if (image->type >= AVK_F16)
        write_floats(*image, texel, count, light);
    else if (image->type == AVK_U8 || image->type == AVK_S8)
        write_integers(*image, true, texel, count, light);
    else
        write_integers(*image, false, texel, count, light);
}
