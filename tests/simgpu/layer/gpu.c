/* The GPU layer's instances and devices, and its entry point. */
#include "gpu.h"

static Link *instances;
Link *devices;

Instance *instance_of(const void *dispatchable) {
    LOCKED;
    return find_link(instances, dispatchable);
}

static VkResult CreateInstance(const VkInstanceCreateInfo *info, const VkAllocationCallbacks *a,
                               VkInstance *out) {
    const char *profile = getenv("SIMGPU_DEVICE");
    if (!profile) return VK_ERROR_INITIALIZATION_FAILED;
    Instance *instance = calloc(1, sizeof *instance);
    instance->sees_portable = info->flags & VK_INSTANCE_CREATE_ENUMERATE_PORTABILITY_BIT_KHR;
    VkResult result = chain_instance(&instances, &instance->vk, info, a, out);
    if (result) free(instance);
    if (result) return result;
    instance->handle = *out;
    read_profile(&instance->profile, profile);
    return VK_SUCCESS;
}

static void DestroyInstance(VkInstance handle, const VkAllocationCallbacks *a) {
    lock();
    Instance *instance = find_link(instances, handle);
    remove_link(&instances, &instance->vk);
    unlock();
    instance->vk.DestroyInstance(handle, a);
    free_profile(&instance->profile);
    free(instance);
}

/* Asks the driver for its one queue, and for nothing that only the profile has. */
static VkResult create_real_device(Device *d, VkPhysicalDevice physical, VkDeviceCreateInfo info,
                                   const VkAllocationCallbacks *a) {
    const char *extensions[info.enabledExtensionCount + 1];
    uint32_t kept = 0;
    bool has_subset = false;
    EACH(i, info.enabledExtensionCount) {
        const char *name = info.ppEnabledExtensionNames[i];
        has_subset |= !strcmp(name, VK_KHR_PORTABILITY_SUBSET_EXTENSION_NAME);
        if (!is_simulated_extension(name)) extensions[kept++] = name;
    }
    if (has_extension(d->profile, VK_KHR_PORTABILITY_SUBSET_EXTENSION_NAME) && !has_subset) {
        LOCKED;
        violation("the device has VK_KHR_portability_subset, which must be enabled");
    }
    info.enabledExtensionCount = kept;
    info.ppEnabledExtensionNames = extensions;
    info.queueCreateInfoCount = 1;
    info.pQueueCreateInfos = &(VkDeviceQueueCreateInfo){
        VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, .queueCount = 1,
        .pQueuePriorities = &(float){1}};

    VkBaseOutStructure *before;
    void *subset = unlink_struct(
        &info, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PORTABILITY_SUBSET_FEATURES_KHR, &before);
    VkResult result = chain_device(&devices, &d->vk, instance_of(physical)->handle, physical,
                                   &info, a, &d->handle);
    if (subset) before->pNext = subset;
    return result;
}

static VkResult CreateDevice(VkPhysicalDevice physical, const VkDeviceCreateInfo *info,
                             const VkAllocationCallbacks *a, VkDevice *out) {
    Device *d = calloc(1, sizeof *d);
    VkPhysicalDeviceProperties properties;
    describe_device(physical, &properties);
    describe_families(physical, d->families);
    describe_memory(physical, &d->memory);
    d->limits = properties.limits;
    const VkPhysicalDeviceHostImageCopyFeaturesEXT *host =
        find_struct(info, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_HOST_IMAGE_COPY_FEATURES_EXT);
    d->copies_from_host = host && host->hostImageCopy;
    d->profile = &instance_of(physical)->profile;
    d->physical = physical;
    d->handle = *out; /* the loader passes its own record down in this argument */
    VkResult result = create_real_device(d, physical, *info, a);
    if (result) {
        free(d);
        return result;
    }

    LOCKED;
    PFN_vkSetDeviceLoaderData make_dispatchable =
        loader_device_info(info, VK_LOADER_DATA_CALLBACK)->u.pfnSetDeviceLoaderData;
    d->vk.GetDeviceQueue(d->handle, 0, 0, &d->real_queue);
    make_dispatchable(d->handle, d->real_queue);
    uint32_t graphics = 0;
    while (graphics < MAX_QUEUES - 1 && !(d->families[graphics].queueFlags & VK_QUEUE_GRAPHICS_BIT))
        graphics++;
    EACH(i, info->queueCreateInfoCount) EACH(index, info->pQueueCreateInfos[i].queueCount) {
        if (d->queue_count == MAX_QUEUES) break;
        uint32_t family = info->pQueueCreateInfos[i].queueFamilyIndex;
        Queue *queue = &d->queues[d->queue_count];
        *queue = (Queue){.device = d, .number = d->queue_count, .family = family, .index = index,
                         .is_graphics = family == graphics && index == 0};
        make_dispatchable(d->handle, queue);
        d->queue_count++;
    }
    *out = d->handle;
    return VK_SUCCESS;
}

static void DestroyDevice(VkDevice device, const VkAllocationCallbacks *a) {
    lock();
    Device *d = find_link(devices, device);
    EACH(i, d->queue_count)
        if (!d->lost && d->queues[i].submitted > d->finished.batch[i])
            violation("vkDestroyDevice while work on family %u is pending", d->queues[i].family);
    discard_batches(d);
    EACH(i, BUCKETS) while (d->objects[i]) remove_object(d, d->objects[i]);
    remove_link(&devices, &d->vk);
    unlock();
    d->vk.DestroyDevice(device, a);
    free(d);
}

static void GetDeviceQueue(VkDevice device, uint32_t family, uint32_t index, VkQueue *out) {
    ENTER(device);
    *out = VK_NULL_HANDLE;
    EACH(i, d->queue_count)
        if (d->queues[i].family == family && d->queues[i].index == index)
            *out = (VkQueue)&d->queues[i];
}

static void GetDeviceQueue2(VkDevice device, const VkDeviceQueueInfo2 *info, VkQueue *out) {
    GetDeviceQueue(device, info->queueFamilyIndex, info->queueIndex, out);
}

static PFN_vkVoidFunction GetDeviceProcAddr(VkDevice device, const char *name) {
    static const Hook own[] = {
        HOOK(GetDeviceProcAddr), HOOK(DestroyDevice), HOOK(GetDeviceQueue), HOOK(GetDeviceQueue2),
        {0},
    };
    static const Hook *const tables[] = {
        own, memory_hooks, resource_hooks, command_hooks, queue_hooks, wait_hooks,
        host_copy_hooks, NULL,
    };
    ENTER(device);
    PFN_vkVoidFunction next = d->vk.device_proc(device, name), hook = find_hook(tables, name);
    return next && hook ? hook : next;
}

static PFN_vkVoidFunction GetInstanceProcAddr(VkInstance instance, const char *name) {
    static const Hook own[] = {
        HOOK(GetInstanceProcAddr), HOOK(GetDeviceProcAddr), HOOK(CreateInstance),
        HOOK(DestroyInstance), HOOK(CreateDevice), {0},
    };
    PFN_vkVoidFunction hook = find_hook((const Hook *[]){own, physical_hooks, NULL}, name);
    return hook || !instance ? hook : instance_of(instance)->vk.instance_proc(instance, name);
}

EXPORT VkResult simgpu_negotiate_gpu(VkNegotiateLayerInterface *interface) {
    interface->loaderLayerInterfaceVersion = 2;
    interface->pfnGetInstanceProcAddr = GetInstanceProcAddr;
    interface->pfnGetDeviceProcAddr = GetDeviceProcAddr;
    interface->pfnGetPhysicalDeviceProcAddr = NULL;
    return VK_SUCCESS;
}
