/* Sixteen bytes at a time, spelt the same for SSSE3 and NEON.
 *
 * Without either, or with AVK_PORTABLE, HAS_VECTORS is not defined and plain loops do everything.
 * A function that uses vectors is marked VECTORISED, and is called only if `can_use_vectors()`. */
#pragma once
#include "export.h"

#include <stdbool.h>

enum { VECTOR_BYTES = 16, NO_BYTE = 0x80 /* in a shuffle, gives zero */ };

#if !defined(AVK_PORTABLE) && (defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC)))

#include <tmmintrin.h>
#define HAS_VECTORS "SSSE3"

#if defined(__GNUC__) || defined(__clang__)
#define VECTORISED __attribute__((target("ssse3")))
#else
#define VECTORISED
#endif

typedef __m128i Vector;
#define V static inline VECTORISED Vector

V v_load(const void *from) { return _mm_loadu_si128((const __m128i *)from); }
V v_zero(void) { return _mm_setzero_si128(); }
V v_and(Vector a, Vector b) { return _mm_and_si128(a, b); }
V v_or(Vector a, Vector b) { return _mm_or_si128(a, b); }
V v_add(Vector a, Vector b) { return _mm_add_epi8(a, b); }
V v_subtract(Vector a, Vector b) { return _mm_sub_epi8(a, b); }
V v_excess(Vector a, Vector b) { return _mm_subs_epu8(a, b); } /* a - b, or zero */
V v_min(Vector a, Vector b) { return _mm_min_epu8(a, b); }
V v_max(Vector a, Vector b) { return _mm_max_epu8(a, b); }
V v_at_most(Vector a, Vector b) { return _mm_cmpeq_epi8(_mm_min_epu8(a, b), a); }
V v_shuffle(Vector a, Vector indices) { return _mm_shuffle_epi8(a, indices); }
V v_mean(Vector a, Vector b) { /* rounded down */
    return _mm_sub_epi8(_mm_avg_epu8(a, b), _mm_and_si128(_mm_xor_si128(a, b), _mm_set1_epi8(1)));
}
/* These see four words. The first gives the last word of `before`, then three of `a`. */
V v_push(Vector before, Vector a) { return _mm_alignr_epi8(a, before, 12); }
V v_zip_low(Vector a, Vector b) { return _mm_unpacklo_epi32(a, b); }
V v_zip_high(Vector a, Vector b) { return _mm_unpackhi_epi32(a, b); }

static inline VECTORISED void v_store(void *to, Vector a) { _mm_storeu_si128((__m128i *)to, a); }
/* An aligned store that passes the cache by. Other threads see it after `v_end_stream`. */
static inline VECTORISED void v_stream(void *to, Vector a) { _mm_stream_si128((__m128i *)to, a); }
static inline void v_end_stream(void) { _mm_sfence(); }

#undef V

#elif !defined(AVK_PORTABLE) && (defined(__AARCH64EL__) || defined(_M_ARM64))

#include <arm_neon.h>
#define HAS_VECTORS "NEON"
#define VECTORISED

typedef uint8x16_t Vector;
#define V static inline Vector

V v_load(const void *from) { return vld1q_u8((const uint8_t *)from); }
V v_zero(void) { return vdupq_n_u8(0); }
V v_and(Vector a, Vector b) { return vandq_u8(a, b); }
V v_or(Vector a, Vector b) { return vorrq_u8(a, b); }
V v_add(Vector a, Vector b) { return vaddq_u8(a, b); }
V v_subtract(Vector a, Vector b) { return vsubq_u8(a, b); }
V v_excess(Vector a, Vector b) { return vqsubq_u8(a, b); }
V v_min(Vector a, Vector b) { return vminq_u8(a, b); }
V v_max(Vector a, Vector b) { return vmaxq_u8(a, b); }
V v_at_most(Vector a, Vector b) { return vcleq_u8(a, b); }
V v_shuffle(Vector a, Vector indices) { return vqtbl1q_u8(a, indices); }
V v_mean(Vector a, Vector b) { return vhaddq_u8(a, b); }
V v_push(Vector before, Vector a) { return vextq_u8(before, a, 12); }
V v_zip_low(Vector a, Vector b) {
    return vreinterpretq_u8_u32(vzip1q_u32(vreinterpretq_u32_u8(a), vreinterpretq_u32_u8(b)));
}
V v_zip_high(Vector a, Vector b) {
    return vreinterpretq_u8_u32(vzip2q_u32(vreinterpretq_u32_u8(a), vreinterpretq_u32_u8(b)));
}

static inline void v_store(void *to, Vector a) { vst1q_u8((uint8_t *)to, a); }
static inline void v_stream(void *to, Vector a) { v_store(to, a); }
static inline void v_end_stream(void) {}

#undef V

#endif

bool can_use_vectors(void);
