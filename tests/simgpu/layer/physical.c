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

/* The extensions that need nothing of the driver. */
static const VkExtensionProperties simulated[] = {
    {VK_KHR_PORTABILITY_SUBSET_EXTENSION_NAME, 1}, {VK_EXT_MEMORY_BUDGET_EXTENSION_NAME, 1},
};

static VkResult EnumeratePhysicalDevices(VkInstance handle, uint32_t *n, VkPhysicalDevice *out) {
    Instance *instance = instance_of(handle);
    if (!has_extension(&instance->profile, simulated[0].extensionName) || instance->sees_portable)
        return instance->vk.EnumeratePhysicalDevices(handle, n, out);
    *n = 0;
    return VK_SUCCESS;
}

bool is_simulated_extension(const char *name) {
    EACH(i, COUNT(simulated)) if (!strcmp(name, simulated[i].extensionName)) return true;
    return false;
}

/* Only a whole report, which has formats, lists every extension. */
static bool shows_drivers_extension(const Profile *profile, const char *name) {
    if (is_simulated_extension(name)) return false;
    bool decides = profile->formats.count || !strcmp(name, VK_EXT_HOST_IMAGE_COPY_EXTENSION_NAME);
    return !decides || has_extension(profile, name);
}

static VkResult EnumerateDeviceExtensionProperties(VkPhysicalDevice physical, const char *layer,
                                                   uint32_t *n, VkExtensionProperties *out) {
    Instance *instance = instance_of(physical);
    const Profile *profile = &instance->profile;
    if ((layer && *layer) || !profile->family_count)
        return instance->vk.EnumerateDeviceExtensionProperties(physical, layer, n, out);
    VkExtensionProperties all[512];
    uint32_t real = COUNT(all) - COUNT(simulated), count = 0;
    VkResult result = instance->vk.EnumerateDeviceExtensionProperties(physical, NULL, &real, all);
    if (result) return result;
    EACH(i, real) if (shows_drivers_extension(profile, all[i].extensionName)) all[count++] = all[i];
    EACH(i, COUNT(simulated))
        if (has_extension(profile, simulated[i].extensionName)) all[count++] = simulated[i];
    *n = out ? MIN(*n, count) : count;
    if (out) memcpy(out, all, *n * sizeof *out);
    return *n < count ? VK_INCOMPLETE : VK_SUCCESS;
}

void describe_device(VkPhysicalDevice physical, VkPhysicalDeviceProperties *out) {
    Instance *instance = instance_of(physical);
    const Profile *profile = &instance->profile;
    instance->vk.GetPhysicalDeviceProperties(physical, out);
    if (!profile->family_count) return;

    char name[sizeof out->deviceName];
    snprintf(name, sizeof name, "Simulated %.80s on %.150s", profile->name, out->deviceName);
    strcpy(out->deviceName, name);
    out->deviceType = profile->type;
    if (profile->version) out->apiVersion = MIN(out->apiVersion, profile->version);
    apply_limits(profile, &out->limits);
}

static void GetPhysicalDeviceProperties2(VkPhysicalDevice physical,
                                         VkPhysicalDeviceProperties2 *out) {
    const Profile *profile = &instance_of(physical)->profile;
    VkPhysicalDeviceHostImageCopyPropertiesEXT *host =
        find_struct(out, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_HOST_IMAGE_COPY_PROPERTIES_EXT);
    uint32_t room = host && host->pCopyDstLayouts ? host->copyDstLayoutCount : UINT32_MAX;
    VkBaseOutStructure *before;
    VkPhysicalDevicePortabilitySubsetPropertiesKHR *subset = unlink_struct(
        out, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PORTABILITY_SUBSET_PROPERTIES_KHR, &before);
    instance_of(physical)->vk.GetPhysicalDeviceProperties2(physical, out);
    describe_device(physical, &out->properties);
    if (subset) {
        before->pNext = (void *)subset;
        subset->minVertexInputBindingStrideAlignment = 4;
    }
    VkPhysicalDeviceVulkan11Properties *core =
        find_struct(out, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_1_PROPERTIES);
    if (core && profile->max_allocation)
        core->maxMemoryAllocationSize = MIN(core->maxMemoryAllocationSize, profile->max_allocation);
    if (host && profile->host_layouts.count) { /* to the software drivers, all layouts are alike */
        host->identicalMemoryTypeRequirements = profile->identical_memory;
        host->copyDstLayoutCount = MIN(room, profile->host_layouts.count);
        if (host->pCopyDstLayouts)
            EACH(i, host->copyDstLayoutCount) host->pCopyDstLayouts[i] = profile->host_layouts.at[i];
    }
}

static void GetPhysicalDeviceFeatures2(VkPhysicalDevice physical, VkPhysicalDeviceFeatures2 *out) {
    const Profile *profile = &instance_of(physical)->profile;
    VkBaseOutStructure *before;
    VkPhysicalDevicePortabilitySubsetFeaturesKHR *subset = unlink_struct(
        out, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PORTABILITY_SUBSET_FEATURES_KHR, &before);
    instance_of(physical)->vk.GetPhysicalDeviceFeatures2(physical, out);
    EACH(i, profile->lacking.count) {
        char *holder = find_struct(out, profile->lacking.at[i].type);
        if (holder) *(VkBool32 *)(holder + profile->lacking.at[i].offset) = VK_FALSE;
    }
    if (!subset) return;
    before->pNext = (void *)subset;
    *subset = (VkPhysicalDevicePortabilitySubsetFeaturesKHR){
        subset->sType, subset->pNext, .events = true, .imageViewFormatReinterpretation = true,
        .imageViewFormatSwizzle = true, .mutableComparisonSamplers = true};
}

static void GetPhysicalDeviceFeatures(VkPhysicalDevice physical, VkPhysicalDeviceFeatures *out) {
    VkPhysicalDeviceFeatures2 all = {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2};
    GetPhysicalDeviceFeatures2(physical, &all);
    *out = all.features;
}

uint32_t describe_families(VkPhysicalDevice physical, VkQueueFamilyProperties *out) {
    Instance *instance = instance_of(physical);
    uint32_t count = instance->profile.family_count;
    EACH(i, count) out[i] = instance->profile.families[i];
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
    if (instance->profile.memory.memoryTypeCount) *out = instance->profile.memory;
    else instance->vk.GetPhysicalDeviceMemoryProperties(physical, out);
}

static void GetPhysicalDeviceMemoryProperties2(VkPhysicalDevice physical,
                                               VkPhysicalDeviceMemoryProperties2 *out) {
    describe_memory(physical, &out->memoryProperties);
    VkPhysicalDeviceMemoryBudgetPropertiesEXT *budget =
        find_struct(out, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MEMORY_BUDGET_PROPERTIES_EXT);
    if (budget) describe_budget(physical, &out->memoryProperties, budget);
}

/* What a test has hidden, and what the report lacks. Reports have the low 31 bits. */
static VkFormatFeatureFlags2 hidden_features(VkPhysicalDevice physical, VkFormat format) {
    const Profile *profile = &instance_of(physical)->profile;
    LOCKED;
    VkFormatFeatureFlags2 mask = profile->formats.count ? UINT64_MAX : 0;
    EACH(i, profile->formats.count)
        if (profile->formats.at[i].format == format && profile->formats.at[i].features)
            mask = ~profile->formats.at[i].features & INT32_MAX;
    EACH(i, sim.hidden.count) if (sim.hidden.at[i].format == format) mask |= sim.hidden.at[i].mask;
    return mask;
}

#define HIDE(properties, mask) \
    ((properties)->linearTilingFeatures &= ~(mask), (properties)->optimalTilingFeatures &= ~(mask))

static void GetPhysicalDeviceFormatProperties(VkPhysicalDevice physical, VkFormat format,
                                              VkFormatProperties *out) {
    instance_of(physical)->vk.GetPhysicalDeviceFormatProperties(physical, format, out);
    VkFormatFeatureFlags2 mask = hidden_features(physical, format);
    HIDE(out, mask);
}

static void GetPhysicalDeviceFormatProperties2(VkPhysicalDevice physical, VkFormat format,
                                               VkFormatProperties2 *out) {
    instance_of(physical)->vk.GetPhysicalDeviceFormatProperties2(physical, format, out);
    VkFormatFeatureFlags2 mask = hidden_features(physical, format);
    HIDE(&out->formatProperties, mask);
    VkFormatProperties3 *wide = find_struct(out, VK_STRUCTURE_TYPE_FORMAT_PROPERTIES_3);
    if (wide) HIDE(wide, mask);
}

static bool hides_usage(VkPhysicalDevice physical, VkFormat format, VkImageUsageFlags usage) {
    const VkFlags64 needs[][2] = {
        {VK_IMAGE_USAGE_HOST_TRANSFER_BIT_EXT, VK_FORMAT_FEATURE_2_HOST_IMAGE_TRANSFER_BIT_EXT},
        {VK_IMAGE_USAGE_TRANSFER_SRC_BIT, VK_FORMAT_FEATURE_TRANSFER_SRC_BIT},
        {VK_IMAGE_USAGE_TRANSFER_DST_BIT, VK_FORMAT_FEATURE_TRANSFER_DST_BIT},
        {VK_IMAGE_USAGE_SAMPLED_BIT, VK_FORMAT_FEATURE_SAMPLED_IMAGE_BIT},
        {VK_IMAGE_USAGE_STORAGE_BIT, VK_FORMAT_FEATURE_STORAGE_IMAGE_BIT},
        {VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT, VK_FORMAT_FEATURE_COLOR_ATTACHMENT_BIT},
    };
    VkFormatFeatureFlags2 hidden = hidden_features(physical, format);
    EACH(i, COUNT(needs)) if (usage & needs[i][0] && hidden & needs[i][1]) return true;
    return false;
}

static VkResult GetPhysicalDeviceImageFormatProperties(
    VkPhysicalDevice physical, VkFormat format, VkImageType type, VkImageTiling tiling,
    VkImageUsageFlags usage, VkImageCreateFlags flags, VkImageFormatProperties *out) {
    *out = (VkImageFormatProperties){0};
    if (hides_usage(physical, format, usage)) return VK_ERROR_FORMAT_NOT_SUPPORTED;
    return instance_of(physical)->vk.GetPhysicalDeviceImageFormatProperties(
        physical, format, type, tiling, usage, flags, out);
}

static VkResult GetPhysicalDeviceImageFormatProperties2(
    VkPhysicalDevice physical, const VkPhysicalDeviceImageFormatInfo2 *info,
    VkImageFormatProperties2 *out) {
    out->imageFormatProperties = (VkImageFormatProperties){0};
    if (hides_usage(physical, info->format, info->usage)) return VK_ERROR_FORMAT_NOT_SUPPORTED;
    VkResult result =
        instance_of(physical)->vk.GetPhysicalDeviceImageFormatProperties2(physical, info, out);
    VkHostImageCopyDevicePerformanceQueryEXT *speed =
        find_struct(out, VK_STRUCTURE_TYPE_HOST_IMAGE_COPY_DEVICE_PERFORMANCE_QUERY_EXT);
    LOCKED;
    if (speed && info->usage & VK_IMAGE_USAGE_HOST_TRANSFER_BIT_EXT)
        EACH(i, sim.slower_from_host.count)
            if (sim.slower_from_host.at[i] == info->format)
                speed->optimalDeviceAccess = speed->identicalMemoryLayout = VK_FALSE;
    return result;
}

const Hook physical_hooks[] = {
    {"vkGetPhysicalDeviceProperties", (PFN_vkVoidFunction)describe_device},
    {"vkGetPhysicalDeviceMemoryProperties", (PFN_vkVoidFunction)describe_memory},
    HOOK(EnumeratePhysicalDevices), HOOK(EnumerateDeviceExtensionProperties),
    HOOK(GetPhysicalDeviceProperties2), HOOK(GetPhysicalDeviceFeatures2),
    HOOK(GetPhysicalDeviceFeatures),
    HOOK(GetPhysicalDeviceQueueFamilyProperties), HOOK(GetPhysicalDeviceQueueFamilyProperties2),
    HOOK(GetPhysicalDeviceSurfaceSupportKHR), HOOK(GetPhysicalDeviceMemoryProperties2),
    HOOK(GetPhysicalDeviceFormatProperties), HOOK(GetPhysicalDeviceFormatProperties2),
    HOOK(GetPhysicalDeviceImageFormatProperties), HOOK(GetPhysicalDeviceImageFormatProperties2),
    {0},
};
