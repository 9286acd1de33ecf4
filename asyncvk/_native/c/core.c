#include "core_api.h"
#include "checksums.h"
#include "finish.h"

#ifndef AVK_FINGERPRINT
#define AVK_FINGERPRINT 0
#endif

uint32_t avk_fingerprint(void) { return AVK_FINGERPRINT; }

#if !defined(HAS_VECTORS)
#define HAS_VECTORS ""
static bool processor_has_them(void) { return false; }
#elif defined(__aarch64__) || defined(_M_ARM64)
static bool processor_has_them(void) { return true; }
#elif defined(_MSC_VER)
#include <intrin.h>
static bool processor_has_them(void) {
    int registers[4];
    __cpuid(registers, 1);
    return registers[2] >> 9 & 1;
}
#else
#include <cpuid.h>
static bool processor_has_them(void) {
    unsigned a, b, c, d;
    return __get_cpuid(1, &a, &b, &c, &d) && c & bit_SSSE3;
}
#endif

static bool chosen;

const char *avk_start(void) {
    prepare_checksums();
    make_srgb_tables();
    chosen = processor_has_them();
    return chosen ? HAS_VECTORS : "";
}

bool can_use_vectors(void) { return chosen; }
