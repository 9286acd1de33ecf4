/* The simulated devices. They are modelled on kinds of hardware, and are copies of none. */
#include "gpu.h"

enum {
    GRAPHICS = VK_QUEUE_GRAPHICS_BIT,
    COMPUTE = VK_QUEUE_COMPUTE_BIT,
    TRANSFER = VK_QUEUE_TRANSFER_BIT,
    GENERAL = GRAPHICS | COMPUTE | TRANSFER,
    VIDEO_DECODE = 0x20,
    OPTICAL_FLOW = 0x100,

    LOCAL = VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT,
    COHERENT = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT,
    CACHED = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_CACHED_BIT,
};

/* Flags, queues, timestamp bits, granularity. */
#define FAMILY(flags) {flags, 1, 64, {1, 1, 1}}

/* Images can live in heap 0 or heap 2, so that a fallback has somewhere to go. */
#define IMAGE_TYPES {LOCAL, 0}, {LOCAL, 2}
#define LOCAL_HEAP(mebibytes) {mebibytes * MIB, VK_MEMORY_HEAP_DEVICE_LOCAL_BIT}
#define HEAPS LOCAL_HEAP(8192), {16384 * MIB, 0}, LOCAL_HEAP(2048)

static const Profile profiles[] = {
    {
        .name = "nvidia",
        .discrete = true,
        .families = {FAMILY(GENERAL), FAMILY(VIDEO_DECODE | TRANSFER),
                     FAMILY(OPTICAL_FLOW | TRANSFER), FAMILY(COMPUTE | TRANSFER), FAMILY(TRANSFER)},
        .memory = {5, {IMAGE_TYPES, {COHERENT, 1}, {COHERENT | CACHED, 1}, {LOCAL | COHERENT, 3}},
                   4, {HEAPS, LOCAL_HEAP(256)}},
        .buffer_image_granularity = 1024, .copy_alignment = 1, .atom_size = 64,
        .image_alignment = 1024, .dedicated_preferred_from = 16 * MIB,
    },
    {
        .name = "amd",
        .discrete = true,
        .families = {FAMILY(GENERAL), FAMILY(COMPUTE | TRANSFER), {TRANSFER, 1, 64, {16, 16, 8}}},
        .memory = {4, {IMAGE_TYPES, {COHERENT, 1}, {CACHED, 1}}, 3, {HEAPS}},
        .buffer_image_granularity = 64, .copy_alignment = 1, .atom_size = 256,
        .image_alignment = 4096,
    },
    {
        .name = "whole_levels",
        .discrete = true,
        .families = {FAMILY(GENERAL), {TRANSFER, 1, 0, {0, 0, 0}}},
        .memory = {3, {IMAGE_TYPES, {COHERENT, 1}}, 3, {HEAPS}},
        .buffer_image_granularity = 65536, .copy_alignment = 256, .atom_size = 128,
        .image_alignment = 512,
    },
    {
        .name = "compute_only",
        .discrete = true,
        .families = {FAMILY(GRAPHICS | COMPUTE), FAMILY(COMPUTE)},
        .memory = {4, {IMAGE_TYPES, {COHERENT, 1}, {COHERENT | CACHED, 1}}, 3, {HEAPS}},
        .buffer_image_granularity = 4096, .copy_alignment = 128, .atom_size = 64,
        .image_alignment = 256,
    },
    {
        .name = "moltenvk",
        .portability = true,
        .families = {FAMILY(GENERAL), FAMILY(GENERAL), FAMILY(GENERAL), FAMILY(GENERAL)},
        .memory = {2, {{LOCAL, 0}, {LOCAL | COHERENT | CACHED, 0}}, 1, {LOCAL_HEAP(8192)}},
    },
    {
        .name = "integrated",
        .families = {FAMILY(GENERAL), FAMILY(COMPUTE | TRANSFER), FAMILY(TRANSFER)},
        .memory = {3, {{LOCAL, 0}, {COHERENT, 1}, {COHERENT | CACHED, 1}},
                   2, {LOCAL_HEAP(256), {8192 * MIB, 0}}},
    },
    {.name = "two_queues", .families = {{GENERAL, 2, 64, {1, 1, 1}}}},
    {.name = "native"},
};

const Profile *find_profile(const char *name) {
    EACH(i, COUNT(profiles)) if (name && !strcmp(name, profiles[i].name)) return &profiles[i];
    return NULL;
}
