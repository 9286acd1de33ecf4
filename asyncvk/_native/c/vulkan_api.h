/* The Vulkan calls that repeat for each texture. Python fills in the structs and reads the results.
 *
 * Handles are 64-bit numbers. Nothing here needs Vulkan's headers, or links against its loader. */
#pragma once
#include "export.h"

/* The addresses of the functions, in the order of `_FUNCTIONS` in _gpu/loops.py. */
typedef struct {
    uint64_t create_image, image_requirements, bind_image, create_view, destroy_view, destroy_image;
    uint64_t barrier, copy_buffer, copy_buffer_to_image, copy_image_to_buffer, copy_image, blit;
    uint64_t reset_fences, reset_pool, begin, end, submit, wait_for_fences, wait_for_semaphores;
} AvkVulkan;

typedef struct {
    uint64_t image, size, alignment;
    uint32_t type_bits, prefers_dedicated, requires_dedicated;
    int32_t result;
} AvkCreated;

typedef struct {
    uint64_t image, memory, offset;
} AvkBinding;

typedef struct {
    uint64_t view;
    int32_t bind_result, view_result;
} AvkBound;

/* One command. Its `count` structs follow it, in `size` bytes: a multiple of 8. */
typedef struct {
    uint32_t kind, count, size, filter;
    uint32_t source_layout, target_layout;
    uint64_t source, target; /* handles or, in a barrier, stages */
} AvkCommand;

/* A command buffer, with all that it takes to run it. The last three are addresses. */
typedef struct {
    uint64_t device, queue, pool, buffer, fence, begin_info, submit_info, wait_info;
} AvkSlot;

/* What the last function that was called returned, and its place in `AvkVulkan`. */
typedef struct {
    int32_t result, function;
} AvkOutcome;

/* For each VkImageCreateInfo: vkCreateImage, and vkGetImageMemoryRequirements2. */
EXPORT void avk_create_images(const AvkVulkan *vk, uint64_t device, const void *infos, size_t count,
                              AvkCreated *created);

/* For each binding: vkBindImageMemory, and vkCreateImageView with the image put in its info. */
EXPORT void avk_bind_images(const AvkVulkan *vk, uint64_t device, const AvkBinding *bindings,
                            const void *view_infos, size_t count, AvkBound *bound);

/* `handles` holds a view, which may be null, and then its image, `count` times. */
EXPORT void avk_destroy_images(const AvkVulkan *vk, uint64_t device, const uint64_t *handles,
                               size_t count);

/* Calls vkCopyMemoryToImageEXT, at `function`, with each info. Stops at anything but success. */
EXPORT int32_t avk_copy_from_host(uint64_t function, uint64_t device, const void *infos,
                                  size_t count);

EXPORT void avk_record(const AvkVulkan *vk, uint64_t buffer, const void *commands, size_t count);

/* Resets and begins the buffer if asked to; then records, ends and submits it. Stops at an error. */
EXPORT void avk_submit(const AvkVulkan *vk, const AvkSlot *slot, _Bool begin, const void *commands,
                       size_t count, AvkOutcome *outcome);

/* Waits for the fence, and then for the timeline. Stops at anything but success. */
EXPORT void avk_wait(const AvkVulkan *vk, const AvkSlot *slot, AvkOutcome *outcome);
