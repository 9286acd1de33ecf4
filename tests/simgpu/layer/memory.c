/* Allocating, mapping and binding memory, and a cache that is not coherent. */
#include "gpu.h"

#define MAP_ALIGNMENT 64

static char *aligned(char *bytes) { return bytes + -(uintptr_t)bytes % MAP_ALIGNMENT; }

static bool is_non_coherent(Device *d, uint32_t type) {
    VkMemoryPropertyFlags flags = d->memory.memoryTypes[type].propertyFlags;
    return flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT &&
           !(flags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT);
}

/* Recycled memory may hold the right bytes from an earlier upload, and hide a missed flush. */
static void scribble(Device *d, VkDeviceMemory memory, VkDeviceSize size) {
    void *bytes;
    if (d->vk.MapMemory(d->handle, memory, 0, VK_WHOLE_SIZE, 0, &bytes)) return;
    memset(bytes, 0xA5, size);
    d->vk.UnmapMemory(d->handle, memory);
}

static VkResult AllocateMemory(VkDevice device, const VkMemoryAllocateInfo *info,
                               const VkAllocationCallbacks *a, VkDeviceMemory *out) {
    ENTER(device);
    uint32_t heap = d->memory.memoryTypes[info->memoryTypeIndex].heapIndex;
    if (d->allocations == d->limits.maxMemoryAllocationCount) {
        violation("more than %u memory allocations", d->allocations);
        return VK_ERROR_TOO_MANY_OBJECTS;
    }
    if (!has_room(d, heap, info->allocationSize)) return VK_ERROR_OUT_OF_DEVICE_MEMORY;
    VkMemoryAllocateInfo real = *info;
    real.memoryTypeIndex = 0;
    VkResult result = d->vk.AllocateMemory(device, &real, a, out);
    if (result) return result;
    if (is_non_coherent(d, info->memoryTypeIndex)) scribble(d, *out, info->allocationSize);

    Object *object = ADD(MEMORY, *out);
    object->memory.size = info->allocationSize;
    object->memory.type = info->memoryTypeIndex;
    const VkMemoryDedicatedAllocateInfo *dedicated =
        find_struct(info, VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO);
    if (dedicated) object->memory.dedicated_to = dedicated->image;
    sim.dedicated_allocations += dedicated && (dedicated->image || dedicated->buffer);
    sim.allocations++;
    count_memory(d, &object->memory, 1);
    return VK_SUCCESS;
}

static void FreeMemory(VkDevice device, VkDeviceMemory memory, const VkAllocationCallbacks *a) {
    ENTER(device);
    Object *object = FIND(memory);
    if (!object) return;
    check_idle(d, object, "vkFreeMemory");
    remove_object(d, object);
    d->vk.FreeMemory(device, memory, a);
}

/* For a non-coherent type the application gets a copy of the memory, as if the processor's cache
 * held all of it and never wrote back or refreshed a line unasked. */
static VkResult MapMemory(VkDevice device, VkDeviceMemory memory, VkDeviceSize offset,
                          VkDeviceSize size, VkMemoryMapFlags flags, void **out) {
    ENTER(device);
    Memory *m = &FIND(memory)->memory;
    VkMemoryPropertyFlags properties = d->memory.memoryTypes[m->type].propertyFlags;
    if (!(properties & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT)) {
        violation("vkMapMemory on memory type %u, which is not host-visible", m->type);
        return VK_ERROR_MEMORY_MAP_FAILED;
    }
    VkResult result = d->vk.MapMemory(device, memory, 0, VK_WHOLE_SIZE, flags, (void **)&m->real);
    if (result) return result;
    m->mapped_from = offset;
    m->mapped_to = size == VK_WHOLE_SIZE ? m->size : offset + size;
    if (is_non_coherent(d, m->type) && !m->cache) m->cache = calloc(1, m->size + MAP_ALIGNMENT);
    *out = (m->cache ? aligned(m->cache) : m->real) + offset;
    return VK_SUCCESS;
}

static void UnmapMemory(VkDevice device, VkDeviceMemory memory) {
    ENTER(device);
    FIND(memory)->memory.real = NULL;
    d->vk.UnmapMemory(device, memory);
}

static void synchronise(VkDevice device, const VkMappedMemoryRange *range, bool flush) {
    lock();
    Device *d = find_link(devices, device);
    Memory m = FIND(range->memory)->memory;
    const char *verb = flush ? "flush" : "invalidate";
    VkDeviceSize from = range->offset;
    VkDeviceSize to = range->size == VK_WHOLE_SIZE ? m.mapped_to : from + range->size;
    bool inside = m.real && m.mapped_from <= from && from <= to && to <= m.mapped_to;
    if (!inside)
        violation("%s of bytes %" PRIu64 " to %" PRIu64 ", which are not mapped", verb, from, to);
    VkDeviceSize atom = d->limits.nonCoherentAtomSize;
    if (from % atom || (to % atom && to != m.size))
        violation("%s of bytes %" PRIu64 " to %" PRIu64 " ignores nonCoherentAtomSize %" PRIu64,
                  verb, from, to, atom);
    unlock();
    if (!inside || !m.cache) return;
    char *cache = aligned(m.cache) + from, *real = m.real + from;
    memcpy(flush ? real : cache, flush ? cache : real, to - from);
}

static VkResult FlushMappedMemoryRanges(VkDevice device, uint32_t n, const VkMappedMemoryRange *r) {
    EACH(i, n) synchronise(device, &r[i], true);
    return VK_SUCCESS;
}

static VkResult InvalidateMappedMemoryRanges(VkDevice device, uint32_t n,
                                             const VkMappedMemoryRange *r) {
    EACH(i, n) synchronise(device, &r[i], false);
    return VK_SUCCESS;
}

/* `image` is NULL for a buffer. Reports do not say which types a resource may have. So all may,
 * except that the host copies only to memory that it can see, where the profile allows for that. */
static void adjust(Device *d, Object *image, VkMemoryRequirements *needs, void *chain) {
    bool in_reach = image && image->image.info.usage & VK_IMAGE_USAGE_HOST_TRANSFER_BIT_EXT &&
                    !d->profile->identical_memory;
    needs->memoryTypeBits = 0;
    EACH(i, d->memory.memoryTypeCount) {
        bool visible = d->memory.memoryTypes[i].propertyFlags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT;
        if (visible || !in_reach) needs->memoryTypeBits |= 1u << i;
    }
    if (!image) return;
    needs->alignment = MAX(needs->alignment, d->profile->image_alignment);
    VkMemoryDedicatedRequirements *dedicated =
        find_struct(chain, VK_STRUCTURE_TYPE_MEMORY_DEDICATED_REQUIREMENTS);
    if (!dedicated) return;
    VkDeviceSize preferred_from = d->profile->dedicated_preferred_from;
    dedicated->requiresDedicatedAllocation = image->image.needs_dedicated;
    dedicated->prefersDedicatedAllocation =
        image->image.needs_dedicated || (preferred_from && needs->size >= preferred_from);
}

static void GetImageMemoryRequirements(VkDevice device, VkImage image, VkMemoryRequirements *out) {
    ENTER(device);
    d->vk.GetImageMemoryRequirements(device, image, out);
    adjust(d, FIND(image), out, NULL);
}

static void GetImageMemoryRequirements2(VkDevice device, const VkImageMemoryRequirementsInfo2 *info,
                                        VkMemoryRequirements2 *out) {
    ENTER(device);
    d->vk.GetImageMemoryRequirements2(device, info, out);
    adjust(d, FIND(info->image), &out->memoryRequirements, out);
}

static void GetBufferMemoryRequirements(VkDevice device, VkBuffer buffer,
                                        VkMemoryRequirements *out) {
    ENTER(device);
    d->vk.GetBufferMemoryRequirements(device, buffer, out);
    adjust(d, NULL, out, NULL);
}

static void GetBufferMemoryRequirements2(
    VkDevice device, const VkBufferMemoryRequirementsInfo2 *info, VkMemoryRequirements2 *out) {
    ENTER(device);
    d->vk.GetBufferMemoryRequirements2(device, info, out);
    adjust(d, NULL, &out->memoryRequirements, out);
}

static void bind(Device *d, Object *resource, Object *memory) {
    if (!resource || !memory) return;
    resource->parent = memory->self;
    if (resource->kind == IMAGE) move_gauge(&sim.image_bytes, resource->image.size);
    if (resource->kind == IMAGE && resource->image.needs_dedicated &&
        (uint64_t)memory->memory.dedicated_to != resource->self.handle)
        violation("image 0x%" PRIx64 " requires a dedicated allocation", resource->self.handle);
}

static VkResult BindImageMemory(VkDevice device, VkImage image, VkDeviceMemory memory,
                                VkDeviceSize offset) {
    ENTER(device);
    bind(d, FIND(image), FIND(memory));
    return d->vk.BindImageMemory(device, image, memory, offset);
}

static VkResult BindBufferMemory(VkDevice device, VkBuffer buffer, VkDeviceMemory memory,
                                 VkDeviceSize offset) {
    ENTER(device);
    bind(d, FIND(buffer), FIND(memory));
    return d->vk.BindBufferMemory(device, buffer, memory, offset);
}

static VkResult BindImageMemory2(VkDevice device, uint32_t n, const VkBindImageMemoryInfo *infos) {
    ENTER(device);
    EACH(i, n) bind(d, FIND(infos[i].image), FIND(infos[i].memory));
    return d->vk.BindImageMemory2(device, n, infos);
}

static VkResult BindBufferMemory2(VkDevice device, uint32_t n,
                                  const VkBindBufferMemoryInfo *infos) {
    ENTER(device);
    EACH(i, n) bind(d, FIND(infos[i].buffer), FIND(infos[i].memory));
    return d->vk.BindBufferMemory2(device, n, infos);
}

const Hook memory_hooks[] = {
    HOOK(AllocateMemory), HOOK(FreeMemory), HOOK(MapMemory), HOOK(UnmapMemory),
    HOOK(FlushMappedMemoryRanges), HOOK(InvalidateMappedMemoryRanges),
    HOOK(GetImageMemoryRequirements), HOOK(GetImageMemoryRequirements2),
    HOOK(GetBufferMemoryRequirements), HOOK(GetBufferMemoryRequirements2),
    HOOK(BindImageMemory), HOOK(BindBufferMemory), HOOK(BindImageMemory2), HOOK(BindBufferMemory2),
    {0},
};
