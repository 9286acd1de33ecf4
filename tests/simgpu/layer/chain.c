/* Joining the loader's chain of layers, which both layers do alike. */
#include "sim.h"

/* The loader puts one pointer at the start of every dispatchable object: the same for an
 * instance and its physical devices, and for a device and its queues and command buffers. */
static void *key_of(const void *dispatchable) { return *(void *const *)dispatchable; }

void *find_link(Link *links, const void *dispatchable) {
    while (links && links->key != key_of(dispatchable)) links = links->next;
    return links;
}

static void add_link(Link **links, Link *link, const void *dispatchable) {
    LOCKED;
    link->key = key_of(dispatchable);
    link->next = *links;
    *links = link;
}

void remove_link(Link **links, Link *link) {
    while (*links != link) links = &(*links)->next;
    *links = link->next;
}

void *find_struct(const void *chain, VkStructureType type) {
    const VkBaseInStructure *item = chain;
    while (item && item->sType != type) item = item->pNext;
    return (void *)item;
}

/* An extension's name for a function that became core finds the same hook. */
PFN_vkVoidFunction find_hook(const Hook *const *tables, const char *name) {
    for (; *tables; tables++)
        for (const Hook *hook = *tables; hook->name; hook++) {
            size_t length = strlen(hook->name);
            if (strncmp(name, hook->name, length)) continue;
            if (!name[length] || !strcmp(name + length, "KHR")) return hook->function;
        }
    return NULL;
}

#define LOAD(get, handle, name) \
    link->name = (PFN_vk##name)get(handle, "vk" #name); \
    if (!link->name) link->name = (PFN_vk##name)get(handle, "vk" #name "KHR");

/* Call without the lock, as with chain_device: the other layer may lie beneath. */
VkResult chain_instance(Link **links, Link *link, const VkInstanceCreateInfo *info,
                        const VkAllocationCallbacks *allocator, VkInstance *instance) {
    VkLayerInstanceCreateInfo *loader = (void *)info;
    do loader = find_struct(loader->pNext, VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO);
    while (loader->function != VK_LAYER_LINK_INFO);
    link->instance_proc = loader->u.pLayerInfo->pfnNextGetInstanceProcAddr;
    loader->u.pLayerInfo = loader->u.pLayerInfo->pNext;

    PFN_vkCreateInstance create = (PFN_vkCreateInstance)link->instance_proc(0, "vkCreateInstance");
    VkResult result = create(info, allocator, instance);
    if (result) return result;
#define X(name) LOAD(link->instance_proc, *instance, name)
    INSTANCE_FUNCTIONS(X)
#undef X
    add_link(links, link, *instance);
    return VK_SUCCESS;
}

VkLayerDeviceCreateInfo *loader_device_info(const VkDeviceCreateInfo *info, VkLayerFunction which) {
    VkLayerDeviceCreateInfo *loader = (void *)info;
    do loader = find_struct(loader->pNext, VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO);
    while (loader->function != which);
    return loader;
}

VkResult chain_device(Link **links, Link *link, VkInstance instance, VkPhysicalDevice physical,
                      const VkDeviceCreateInfo *info, const VkAllocationCallbacks *allocator,
                      VkDevice *device) {
    VkLayerDeviceCreateInfo *loader = loader_device_info(info, VK_LAYER_LINK_INFO);
    link->instance_proc = loader->u.pLayerInfo->pfnNextGetInstanceProcAddr;
    link->device_proc = loader->u.pLayerInfo->pfnNextGetDeviceProcAddr;
    loader->u.pLayerInfo = loader->u.pLayerInfo->pNext;

    PFN_vkCreateDevice create = (PFN_vkCreateDevice)link->instance_proc(instance, "vkCreateDevice");
    VkResult result = create(physical, info, allocator, device);
    if (result) return result;
#define X(name) LOAD(link->device_proc, *device, name)
    DEVICE_FUNCTIONS(X)
#undef X
    add_link(links, link, *device);
    return VK_SUCCESS;
}
