/* The front layer's instances and devices, and its entry point. */
#include "front.h"

Link *fronts;

Front *front_of(const void *dispatchable) {
    LOCKED;
    return find_link(fronts, dispatchable);
}

void count_live(int creator, int64_t change) {
    LOCKED;
    sim.live[creator] += change;
}

static VkResult keep_front(Front *front, int creator, VkResult result) {
    if (result) free(front);
    else count_live(creator, 1);
    return result;
}

/* Takes a record off the list before its object goes, since the next may get the same key. */
static Link drop_front(const void *dispatchable, int creator, int destroyer) {
    LOCKED;
    Front *front = find_link(fronts, dispatchable);
    Link vk = front->vk;
    sim.calls[destroyer]++;
    sim.live[creator]--;
    remove_link(&fronts, &front->vk);
    free(front->busy.at);
    free(front);
    return vk;
}

static VkResult CreateInstance(const VkInstanceCreateInfo *info, const VkAllocationCallbacks *a,
                               VkInstance *out) {
    Front *front = calloc(1, sizeof *front);
    VkResult result = begin_call(NULL, FN_CreateInstance);
    if (!result) result = chain_instance(&fronts, &front->vk, info, a, out);
    if (!result) front->instance = *out;
    return keep_front(front, FN_CreateInstance, result);
}

static void DestroyInstance(VkInstance instance, const VkAllocationCallbacks *a) {
    drop_front(instance, FN_CreateInstance, FN_DestroyInstance).DestroyInstance(instance, a);
}

static VkResult CreateDevice(VkPhysicalDevice physical, const VkDeviceCreateInfo *info,
                             const VkAllocationCallbacks *a, VkDevice *out) {
    Front *front = calloc(1, sizeof *front);
    VkInstance instance = front_of(physical)->instance;
    VkResult result = begin_call(NULL, FN_CreateDevice);
    if (!result) result = chain_device(&fronts, &front->vk, instance, physical, info, a, out);
    if (!result) front->device = *out;
    return keep_front(front, FN_CreateDevice, result);
}

static void DestroyDevice(VkDevice device, const VkAllocationCallbacks *a) {
    drop_front(device, FN_CreateDevice, FN_DestroyDevice).DestroyDevice(device, a);
}

/* A planned VK_INCOMPLETE is no error: the call is made, and only its result is replaced. */
#define QUERY(name, parameters, ...) \
    static VkResult name parameters { \
        Front *front = front_of(h); \
        VkResult result = begin_call(front, FN_##name); \
        if (result < 0) return result; \
        VkResult real = front->vk.name(h, __VA_ARGS__); \
        return real ? real : result; \
    }

QUERY(EnumeratePhysicalDevices, (VkInstance h, uint32_t *n, VkPhysicalDevice *out), n, out)
QUERY(EnumerateDeviceExtensionProperties,
      (VkPhysicalDevice h, const char *layer, uint32_t *n, VkExtensionProperties *out),
      layer, n, out)
QUERY(GetPhysicalDeviceImageFormatProperties,
      (VkPhysicalDevice h, VkFormat format, VkImageType type, VkImageTiling tiling,
       VkImageUsageFlags usage, VkImageCreateFlags flags, VkImageFormatProperties *out),
      format, type, tiling, usage, flags, out)
QUERY(GetPhysicalDeviceImageFormatProperties2,
      (VkPhysicalDevice h, const VkPhysicalDeviceImageFormatInfo2 *info,
       VkImageFormatProperties2 *out), info, out)

static PFN_vkVoidFunction GetDeviceProcAddr(VkDevice device, const char *name) {
    static const Hook own[] = {HOOK(GetDeviceProcAddr), HOOK(DestroyDevice), {0}};
    PFN_vkVoidFunction next = front_of(device)->vk.device_proc(device, name);
    PFN_vkVoidFunction hook = find_hook((const Hook *[]){own, front_device_hooks, NULL}, name);
    return next && hook ? hook : next;
}

static PFN_vkVoidFunction GetInstanceProcAddr(VkInstance instance, const char *name) {
    static const Hook own[] = {
        HOOK(GetInstanceProcAddr), HOOK(GetDeviceProcAddr), HOOK(CreateInstance),
        HOOK(DestroyInstance), HOOK(CreateDevice), HOOK(EnumeratePhysicalDevices),
        HOOK(EnumerateDeviceExtensionProperties), HOOK(GetPhysicalDeviceImageFormatProperties),
        HOOK(GetPhysicalDeviceImageFormatProperties2), {0},
    };
    PFN_vkVoidFunction hook = find_hook((const Hook *[]){own, NULL}, name);
    return hook || !instance ? hook : front_of(instance)->vk.instance_proc(instance, name);
}

EXPORT VkResult simgpu_negotiate_front(VkNegotiateLayerInterface *interface) {
    interface->loaderLayerInterfaceVersion = 2;
    interface->pfnGetInstanceProcAddr = GetInstanceProcAddr;
    interface->pfnGetDeviceProcAddr = GetDeviceProcAddr;
    interface->pfnGetPhysicalDeviceProcAddr = NULL;
    return VK_SUCCESS;
}
