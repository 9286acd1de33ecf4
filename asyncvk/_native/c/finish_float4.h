/* Four floats at a time, spelt the same for SSE2 and NEON, which every 64-bit processor has. */
#pragma once
#include "vector.h"

#include <math.h>

#define F static inline Float4

#if defined(HAS_VECTORS) && !defined(__aarch64__) && !defined(_M_ARM64)

typedef __m128 Float4;
F f_make(float r, float g, float b, float a) { return _mm_setr_ps(r, g, b, a); }
F f_load(const float *from) { return _mm_loadu_ps(from); }
F f_add(Float4 a, Float4 b) { return _mm_add_ps(a, b); }
F f_multiply(Float4 a, Float4 b) { return _mm_mul_ps(a, b); }
F f_clamp(Float4 a, Float4 low, Float4 high) { return _mm_min_ps(_mm_max_ps(a, low), high); }
static inline void f_store(float *to, Float4 a) { _mm_storeu_ps(to, a); }
static inline void f_round(int32_t *to, Float4 a) {
    _mm_storeu_si128((__m128i *)to, _mm_cvtps_epi32(a));
}

#elif defined(HAS_VECTORS)

typedef float32x4_t Float4;
F f_load(const float *from) { return vld1q_f32(from); }
F f_make(float r, float g, float b, float a) { return f_load((const float[]){r, g, b, a}); }
F f_add(Float4 a, Float4 b) { return vaddq_f32(a, b); }
F f_multiply(Float4 a, Float4 b) { return vmulq_f32(a, b); }
F f_clamp(Float4 a, Float4 low, Float4 high) { return vminq_f32(vmaxnmq_f32(a, low), high); }
static inline void f_store(float *to, Float4 a) { vst1q_f32(to, a); }
static inline void f_round(int32_t *to, Float4 a) { vst1q_s32(to, vcvtnq_s32_f32(a)); }

#else

typedef struct {
    float at[4];
} Float4;
#define EACH(statement) for (int i = 0; i < 4; i++) statement
F f_make(float r, float g, float b, float a) { return (Float4){{r, g, b, a}}; }
F f_load(const float *from) { return f_make(from[0], from[1], from[2], from[3]); }
F f_add(Float4 a, Float4 b) { EACH(a.at[i] += b.at[i]); return a; }
F f_multiply(Float4 a, Float4 b) { EACH(a.at[i] *= b.at[i]); return a; }
F f_clamp(Float4 a, Float4 low, Float4 high) {
    EACH(a.at[i] = fminf(fmaxf(a.at[i], low.at[i]), high.at[i]));
    return a;
}
static inline void f_store(float *to, Float4 a) { EACH(to[i] = a.at[i]); }
static inline void f_round(int32_t *to, Float4 a) { EACH(to[i] = (int32_t)lrintf(a.at[i])); }

#endif

F f_all(float value) { return f_make(value, value, value, value); }
F f_colour(float value) { return f_make(value, value, value, 1); }
#undef F
