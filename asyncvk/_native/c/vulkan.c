#include "vulkan_api.h"

/* asyncvk runs on 64-bit systems only, where every handle is passed as a pointer is. */
typedef void *Handle;
typedef const void *Structs;
#define HANDLE(number) ((Handle)(uintptr_t)(number))
#define CALL(Type, address) ((Type)(uintptr_t)(address))

typedef int32_t (*Create)(Handle, Structs, Structs, Handle *);
typedef void (*Destroy)(Handle, Handle, Structs);
typedef void (*Requirements)(Handle, Structs, void *);
typedef int32_t (*Bind)(Handle, Handle, Handle, uint64_t);
typedef void (*Barrier)(Handle, uint32_t, uint32_t, uint32_t, uint32_t, Structs, uint32_t, Structs,
                        uint32_t, Structs);
typedef void (*CopyBuffer)(Handle, Handle, Handle, uint32_t, Structs);
typedef void (*CopyToImage)(Handle, Handle, Handle, uint32_t, uint32_t, Structs);
typedef void (*CopyFromImage)(Handle, Handle, uint32_t, Handle, uint32_t, Structs);
typedef void (*CopyImage)(Handle, Handle, uint32_t, Handle, uint32_t, uint32_t, Structs);
typedef void (*Blit)(Handle, Handle, uint32_t, Handle, uint32_t, uint32_t, Structs, uint32_t);
typedef int32_t (*CopyFromHost)(Handle, Structs);
typedef int32_t (*ResetFences)(Handle, uint32_t, const Handle *);
typedef int32_t (*ResetPool)(Handle, Handle, uint32_t);
typedef int32_t (*Begin)(Handle, Structs);
typedef int32_t (*End)(Handle);
typedef int32_t (*Submit)(Handle, uint32_t, Structs, Handle);
typedef int32_t (*WaitForFences)(Handle, uint32_t, const Handle *, uint32_t, uint64_t);
typedef int32_t (*WaitForSemaphores)(Handle, Structs, uint64_t);

/* As much of Vulkan's structs as the loops touch. */
typedef struct {
    uint64_t fields[11];
} ImageCreateInfo;

typedef struct {
    uint64_t fields[6];
} CopyMemoryToImageInfo;

typedef struct {
    uint64_t type, next, flags, image, rest[6];
} ImageViewCreateInfo;

typedef struct {
    uint32_t type;
    void *next;
    Handle image;
} ImageMemoryRequirementsInfo2;

typedef struct {
    uint32_t type;
    void *next;
    uint64_t size, alignment;
    uint32_t type_bits;
} MemoryRequirements2;

typedef struct {
    uint32_t type;
    void *next;
    uint32_t prefers, requires;
} MemoryDedicatedRequirements;

enum {
    TYPE_MEMORY_DEDICATED_REQUIREMENTS = 1000127000,
    TYPE_IMAGE_MEMORY_REQUIREMENTS_INFO_2 = 1000146001,
    TYPE_MEMORY_REQUIREMENTS_2 = 1000146003,
};

/* As `Kind` in _gpu/loops.py. */
enum { IMAGE_BARRIER, MEMORY_BARRIER, COPY_BUFFER, TO_IMAGE, FROM_IMAGE, COPY_IMAGE, BLIT };

void avk_create_images(const AvkVulkan *vk, uint64_t device, const void *infos, size_t count,
                       AvkCreated *created) {
    const ImageCreateInfo *info = infos;
    for (size_t i = 0; i < count; i++) {
        Handle image = NULL;
        int32_t result = CALL(Create, vk->create_image)(HANDLE(device), &info[i], NULL, &image);
        MemoryDedicatedRequirements alone = {.type = TYPE_MEMORY_DEDICATED_REQUIREMENTS};
        MemoryRequirements2 needs = {.type = TYPE_MEMORY_REQUIREMENTS_2, .next = &alone};
        ImageMemoryRequirementsInfo2 of = {TYPE_IMAGE_MEMORY_REQUIREMENTS_INFO_2, NULL, image};
        if (result >= 0)
            CALL(Requirements, vk->image_requirements)(HANDLE(device), &of, &needs);
        created[i] = (AvkCreated){(uintptr_t)image, needs.size,     needs.alignment, needs.type_bits,
                                  alone.prefers,    alone.requires, result};
    }
}

void avk_bind_images(const AvkVulkan *vk, uint64_t device, const AvkBinding *bindings,
                     const void *view_infos, size_t count, AvkBound *bound) {
    for (size_t i = 0; i < count; i++) {
        AvkBinding to = bindings[i];
        ImageViewCreateInfo info = ((const ImageViewCreateInfo *)view_infos)[i];
        info.image = to.image;
        Handle view = NULL;
        int32_t viewed = 0, result = CALL(Bind, vk->bind_image)(HANDLE(device), HANDLE(to.image),
                                                                HANDLE(to.memory), to.offset);
        if (result >= 0)
            viewed = CALL(Create, vk->create_view)(HANDLE(device), &info, NULL, &view);
        bound[i] = (AvkBound){viewed < 0 ? 0 : (uintptr_t)view, result, viewed};
    }
}

void avk_destroy_images(const AvkVulkan *vk, uint64_t device, const uint64_t *handles,
                        size_t count) {
    for (size_t i = 0; i < count; i++) {
        CALL(Destroy, vk->destroy_view)(HANDLE(device), HANDLE(handles[2 * i]), NULL);
        CALL(Destroy, vk->destroy_image)(HANDLE(device), HANDLE(handles[2 * i + 1]), NULL);
    }
}

int32_t avk_copy_from_host(uint64_t function, uint64_t device, const void *infos, size_t count) {
    int32_t result = 0;
    for (const CopyMemoryToImageInfo *info = infos; count-- && !result; info++)
        result = CALL(CopyFromHost, function)(HANDLE(device), info);
    return result;
}

static void record(const AvkVulkan *vk, Handle buffer, const AvkCommand *c) {
    Structs structs = c + 1;
    Handle source = HANDLE(c->source), target = HANDLE(c->target);
    uint32_t before = (uint32_t)c->source, after = (uint32_t)c->target, n = c->count;
    uint32_t from = c->source_layout, to = c->target_layout;
    switch (c->kind) {
    case IMAGE_BARRIER:
        CALL(Barrier, vk->barrier)(buffer, before, after, 0, 0, NULL, 0, NULL, n, structs);
        break;
    case MEMORY_BARRIER:
        CALL(Barrier, vk->barrier)(buffer, before, after, 0, n, structs, 0, NULL, 0, NULL);
        break;
    case COPY_BUFFER:
        CALL(CopyBuffer, vk->copy_buffer)(buffer, source, target, n, structs);
        break;
    case TO_IMAGE:
        CALL(CopyToImage, vk->copy_buffer_to_image)(buffer, source, target, to, n, structs);
        break;
    case FROM_IMAGE:
        CALL(CopyFromImage, vk->copy_image_to_buffer)(buffer, source, from, target, n, structs);
        break;
    case COPY_IMAGE:
        CALL(CopyImage, vk->copy_image)(buffer, source, from, target, to, n, structs);
        break;
    case BLIT:
        CALL(Blit, vk->blit)(buffer, source, from, target, to, n, structs, c->filter);
        break;
    }
}

void avk_record(const AvkVulkan *vk, uint64_t buffer, const void *commands, size_t count) {
    for (const AvkCommand *command = commands; count--;) {
        record(vk, HANDLE(buffer), command);
        command = (const AvkCommand *)((const char *)(command + 1) + command->size);
    }
}

/* Calls a function of `vk`, notes that in `outcome`, and leaves the caller unless it succeeded. */
#define STEP(Type, name, ...)                                                                      \
    do {                                                                                           \
        outcome->function = (int32_t)(offsetof(AvkVulkan, name) / sizeof vk->name);                \
        if ((outcome->result = CALL(Type, vk->name)(__VA_ARGS__)) != 0)                            \
            return;                                                                                \
    } while (0)

void avk_submit(const AvkVulkan *vk, const AvkSlot *slot, _Bool begin, const void *commands,
                size_t count, AvkOutcome *outcome) {
    Handle device = HANDLE(slot->device), buffer = HANDLE(slot->buffer), fence = HANDLE(slot->fence);
    if (begin) {
        STEP(ResetFences, reset_fences, device, 1, &fence);
        STEP(ResetPool, reset_pool, device, HANDLE(slot->pool), 0);
        STEP(Begin, begin, buffer, HANDLE(slot->begin_info));
    }
    avk_record(vk, slot->buffer, commands, count);
    STEP(End, end, buffer);
    STEP(Submit, submit, HANDLE(slot->queue), 1, HANDLE(slot->submit_info), fence);
}

void avk_wait(const AvkVulkan *vk, const AvkSlot *slot, AvkOutcome *outcome) {
    Handle device = HANDLE(slot->device), fence = HANDLE(slot->fence);
    STEP(WaitForFences, wait_for_fences, device, 1, &fence, 1, UINT64_MAX);
    STEP(WaitForSemaphores, wait_for_semaphores, device, HANDLE(slot->wait_info), UINT64_MAX);
}
