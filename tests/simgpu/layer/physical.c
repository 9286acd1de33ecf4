/* What the physical device says about itself. */
#include <stdio.h>

#include "gpu.h"

/* Takes a struct that the driver does not know out of a chain. To put it back, set
 * (*before)->pNext to it. */
void *unlink_struct(void *head, VkStructureType type, VkBaseOutStructure **before) {
    VkBaseOutStructure *item = head;
    while (item->pNext && item->pNext->sType != type) item = item->pNext;
    VkBaseOutStructure *found = item->pNext;
    if (found) item->pNext = found->pNext;
    *before = item;
    return found;
}

static VkResult EnumeratePhysicalDevices(VkInstance handle, uint32_t *n, VkPhysicalDevice *out) {
    Instance *instance = instance_of(handle);
    if (!instance->profile->portability || instance->sees_portable)
        return instance->vk.EnumeratePhysicalDevices(handle, n, out);
    *n = 0;
    return VK_SUCCESS;
}

static const char *simulated_extension(const Profile *profile) {
    if (profile->portability) return VK_KHR_PORTABILITY_SUBSET_EXTENSION_NAME;
    return profile->discrete ? VK_EXT_MEMORY_BUDGET_EXTENSION_NAME : NULL;
}

bool is_simulated_extension(const Profile *profile, const char *name) {
    return simulated_extension(profile) && !strcmp(name, simulated_extension(profile));
}

static VkResult EnumerateDeviceExtensionProperties(VkPhysicalDevice physical, const char *layer,
                                                   uint32_t *n, VkExtensionProperties *out) {
    Instance *instance = instance_of(physical);
    const char *extra = simulated_extension(instance->profile);
    if ((layer && *layer) || !extra)
        return instance->vk.EnumerateDeviceExtensionProperties(physical, layer, n, out);
    VkExtensionProperties all[512];
    uint32_t count = COUNT(all) - 1, at = 0;
    VkResult result = instance->vk.EnumerateDeviceExtensionProperties(physical, NULL, &count, all);
    if (result) return result;
    while (at < count && strcmp(all[at].extensionName, extra)) at++; /* newer drivers have it */
    all[at] = (VkExtensionProperties){.specVersion = 1};
    strcpy(all[at].extensionName, extra);
    count = MAX(count, at + 1);
    *n = out ? MIN(*n, count) : count;
    if (out) memcpy(out, all, *n * sizeof *out);
    return *n < count ? VK_INCOMPLETE : VK_SUCCESS;
}

void describe_device(VkPhysicalDevice physical, VkPhysicalDeviceProperties *out) {
    Instance *instance = instance_of(physical);
    const Profile *profile = instance->profile;
    instance->vk.GetPhysicalDeviceProperties(physical, out);
    if (!profile->families[0].queueCount) return;

    char name[sizeof out->deviceName];
    snprintf(name, sizeof name, "Simulated %.20s on %.200s", profile->name, out->deviceName);
    strcpy(out->deviceName, name);
    out->deviceType = VK_PHYSICAL_DEVICE_TYPE_INTEGRATED_GPU;
    if (!profile->discrete) return;

    out->deviceType = VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU;
    out->limits.maxMemoryAllocationCount = DISCRETE_ALLOCATION_LIMIT;
    out->limits.maxSamplerAllocationCount = 4000;
    out->limits.bufferImageGranularity =
        MAX(out->limits.bufferImageGranularity, profile->buffer_image_granularity);
    out->limits.optimalBufferCopyOffsetAlignment = profile->copy_alignment;
    out->limits.optimalBufferCopyRowPitchAlignment = profile->copy_alignment;
    out->limits.nonCoherentAtomSize = profile->atom_size;
}

static void GetPhysicalDeviceProperties2(VkPhysicalDevice physical,
                                         VkPhysicalDeviceProperties2 *out) {
    VkBaseOutStructure *before;
    VkPhysicalDevicePortabilitySubsetPropertiesKHR *subset = unlink_struct(
        out, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PORTABILITY_SUBSET_PROPERTIES_KHR, &before);
    instance_of(physical)->vk.GetPhysicalDeviceProperties2(physical, out);
    describe_device(physical, &out->properties);
    if (!subset) return;
    before->pNext = (void *)subset;
    subset->minVertexInputBindingStrideAlignment = 4;
}

static void GetPhysicalDeviceFeatures2(VkPhysicalDevice physical, VkPhysicalDeviceFeatures2 *out) {
    VkBaseOutStructure *before;
    VkPhysicalDevicePortabilitySubsetFeaturesKHR *subset = unlink_struct(
        out, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PORTABILITY_SUBSET_FEATURES_KHR, &before);
    instance_of(physical)->vk.GetPhysicalDeviceFeatures2(physical, out);
    if (!subset) return;
    before->pNext = (void *)subset;
    *subset = (VkPhysicalDevicePortabilitySubsetFeaturesKHR){
        subset->sType, subset->pNext, .events = true, .imageViewFormatReinterpretation = true,
        .imageViewFormatSwizzle = true, .mutableComparisonSamplers = true};
}

uint32_t describe_families(VkPhysicalDevice physical, VkQueueFamilyProperties *out) {
    Instance *instance = instance_of(physical);
    uint32_t count = 0;
    for (; instance->profile->families[count].queueCount; count++)
        out[count] = instance->profile->families[count];
    if (count) return count;
    count = 1;
    instance->vk.GetPhysicalDeviceQueueFamilyProperties(physical, &count, out);
    return count;
}

static void GetPhysicalDeviceQueueFamilyProperties(VkPhysicalDevice physical, uint32_t *n,
                                                   VkQueueFamilyProperties *out) {
    VkQueueFamilyProperties families[MAX_QUEUES];
    uint32_t count = describe_families(physical, families);
    *n = out ? MIN(*n, count) : count;
    if (out) memcpy(out, families, *n * sizeof *out);
}

static void GetPhysicalDeviceQueueFamilyProperties2(VkPhysicalDevice physical, uint32_t *n,
                                                    VkQueueFamilyProperties2 *out) {
    VkQueueFamilyProperties families[MAX_QUEUES];
    GetPhysicalDeviceQueueFamilyProperties(physical, n, out ? families : NULL);
    if (out) EACH(i, *n) out[i].queueFamilyProperties = families[i];
}

static VkResult GetPhysicalDeviceSurfaceSupportKHR(VkPhysicalDevice physical, uint32_t family,
                                                   VkSurfaceKHR surface, VkBool32 *out) {
    VkQueueFamilyProperties families[MAX_QUEUES];
    uint32_t count = describe_families(physical, families);
    *out = VK_FALSE;
    if (family >= count || !(families[family].queueFlags & VK_QUEUE_GRAPHICS_BIT))
        return VK_SUCCESS;
    return instance_of(physical)->vk.GetPhysicalDeviceSurfaceSupportKHR(physical, 0, surface, out);
}

void describe_memory(VkPhysicalDevice physical, VkPhysicalDeviceMemoryProperties *out) {
    Instance *instance = instance_of(physical);
    if (instance->profile->memory.memoryTypeCount) *out = instance->profile->memory;
    else instance->vk.GetPhysicalDeviceMemoryProperties(physical, out);
}

static void GetPhysicalDeviceMemoryProperties2(VkPhysicalDevice physical,
                                               VkPhysicalDeviceMemoryProperties2 *out) {
    describe_memory(physical, &out->memoryProperties);
    VkPhysicalDeviceMemoryBudgetPropertiesEXT *budget =
        find_struct(out, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MEMORY_BUDGET_PROPERTIES_EXT);
    if (budget) describe_budget(physical, &out->memoryProperties, budget);
}

static VkFormatFeatureFlags hidden_features(VkFormat format) {
    LOCKED;
    VkFormatFeatureFlags mask = 0;
    EACH(i, sim.hidden.count) if (sim.hidden.at[i].format == format) mask |= sim.hidden.at[i].mask;
    return mask;
}

#define HIDE(properties, mask) \
    ((properties)->linearTilingFeatures &= ~(mask), (properties)->bufferFeatures &= ~(mask), \
     (properties)->optimalTilingFeatures &= ~(mask))

static void GetPhysicalDeviceFormatProperties(VkPhysicalDevice physical, VkFormat format,
                                              VkFormatProperties *out) {
    instance_of(physical)->vk.GetPhysicalDeviceFormatProperties(physical, format, out);
    HIDE(out, hidden_features(format));
}

static void GetPhysicalDeviceFormatProperties2(VkPhysicalDevice physical, VkFormat format,
                                               VkFormatProperties2 *out) {
    instance_of(physical)->vk.GetPhysicalDeviceFormatProperties2(physical, format, out);
    VkFormatFeatureFlags2 mask = hidden_features(format);
    if (mask == UINT32_MAX) mask = UINT64_MAX;
    HIDE(&out->formatProperties, mask);
    VkFormatProperties3 *wide = find_struct(out, VK_STRUCTURE_TYPE_FORMAT_PROPERTIES_3);
    if (wide) HIDE(wide, mask);
}

static bool hides_usage(VkFormat format, VkImageUsageFlags usage) {
    static const VkFlags needs[][2] = {
        {VK_IMAGE_USAGE_TRANSFER_SRC_BIT, VK_FORMAT_FEATURE_TRANSFER_SRC_BIT},
        {VK_IMAGE_USAGE_TRANSFER_DST_BIT, VK_FORMAT_FEATURE_TRANSFER_DST_BIT},
        {VK_IMAGE_USAGE_SAMPLED_BIT, VK_FORMAT_FEATURE_SAMPLED_IMAGE_BIT},
        {VK_IMAGE_USAGE_STORAGE_BIT, VK_FORMAT_FEATURE_STORAGE_IMAGE_BIT},
        {VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT, VK_FORMAT_FEATURE_COLOR_ATTACHMENT_BIT},
    };
    VkFormatFeatureFlags hidden = hidden_features(format);
    EACH(i, COUNT(needs)) if (usage & needs[i][0] && hidden & needs[i][1]) return true;
    return false;
}

static VkResult GetPhysicalDeviceImageFormatProperties(
    VkPhysicalDevice physical, VkFormat format, VkImageType type, VkImageTiling tiling,
    VkImageUsageFlags usage, VkImageCreateFlags flags, VkImageFormatProperties *out) {
    *out = (VkImageFormatProperties){0};
    if (hides_usage(format, usage)) return VK_ERROR_FORMAT_NOT_SUPPORTED;
    return instance_of(physical)->vk.GetPhysicalDeviceImageFormatProperties(
        physical, format, type, tiling, usage, flags, out);
}

static VkResult GetPhysicalDeviceImageFormatProperties2(
    VkPhysicalDevice physical, const VkPhysicalDeviceImageFormatInfo2 *info,
    VkImageFormatProperties2 *out) {
    out->imageFormatProperties = (VkImageFormatProperties){0};
    if (hides_usage(info->format, info->usage)) return VK_ERROR_FORMAT_NOT_SUPPORTED;
    return instance_of(physical)->vk.GetPhysicalDeviceImageFormatProperties2(physical, info, out);
}

const Hook physical_hooks[] = {
    {"vkGetPhysicalDeviceProperties", (PFN_vkVoidFunction)describe_device},
    {"vkGetPhysicalDeviceMemoryProperties", (PFN_vkVoidFunction)describe_memory},
    HOOK(EnumeratePhysicalDevices), HOOK(EnumerateDeviceExtensionProperties),
    HOOK(GetPhysicalDeviceProperties2), HOOK(GetPhysicalDeviceFeatures2),
    HOOK(GetPhysicalDeviceQueueFamilyProperties), HOOK(GetPhysicalDeviceQueueFamilyProperties2),
    HOOK(GetPhysicalDeviceSurfaceSupportKHR), HOOK(GetPhysicalDeviceMemoryProperties2),
    HOOK(GetPhysicalDeviceFormatProperties), HOOK(GetPhysicalDeviceFormatProperties2),
    HOOK(GetPhysicalDeviceImageFormatProperties), HOOK(GetPhysicalDeviceImageFormatProperties2),
    {0},
};
