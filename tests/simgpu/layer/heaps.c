/* What each heap holds, may hold, and says that it may hold. */
#include "gpu.h"

typedef VkPhysicalDeviceMemoryProperties Heaps;

static bool is_local(const Heaps *heaps, uint32_t heap) {
    return heaps->memoryHeaps[heap].flags & VK_MEMORY_HEAP_DEVICE_LOCAL_BIT;
}

static VkDeviceSize own_cap(const Heaps *heaps, uint32_t heap) {
    return MIN(sim.heap_caps[heap], heaps->memoryHeaps[heap].size);
}

/* The cap on this heap and those like it, together. */
static VkDeviceSize shared_cap(const Heaps *heaps, uint32_t heap) {
    if (heaps->memoryHeapCount == 1) return MIN(sim.device_cap, sim.host_cap);
    return is_local(heaps, heap) ? sim.device_cap : sim.host_cap;
}

bool has_room(Device *d, uint32_t heap, VkDeviceSize size) {
    const Heaps *heaps = &d->memory;
    VkDeviceSize alike = size;
    EACH(i, heaps->memoryHeapCount)
        if (is_local(heaps, i) == is_local(heaps, heap)) alike += d->heap_use[i];
    return alike <= shared_cap(heaps, heap) && d->heap_use[heap] + size <= own_cap(heaps, heap);
}

/* `sign` is 1 for an allocation that comes, and -1 for one that goes. */
void count_memory(Device *d, const Memory *memory, int sign) {
    uint32_t heap = d->memory.memoryTypes[memory->type].heapIndex;
    int64_t change = sign * (int64_t)memory->size;
    d->allocations += sign;
    d->heap_use[heap] += change;
    move_gauge(&sim.allocated_bytes, change);
    if (is_local(&d->memory, heap)) move_gauge(&sim.local_bytes, change);
}

void describe_budget(VkPhysicalDevice physical, const Heaps *heaps,
                     VkPhysicalDeviceMemoryBudgetPropertiesEXT *out) {
    LOCKED;
    *out = (VkPhysicalDeviceMemoryBudgetPropertiesEXT){out->sType, out->pNext};
    EACH(i, heaps->memoryHeapCount) {
        VkDeviceSize budget = MIN(own_cap(heaps, i), shared_cap(heaps, i));
        out->heapBudget[i] = MAX(budget, 1); /* the specification allows no zero */
        for (Device *d = (Device *)devices; d; d = (Device *)d->vk.next)
            if (d->physical == physical) out->heapUsage[i] += d->heap_use[i];
    }
}
