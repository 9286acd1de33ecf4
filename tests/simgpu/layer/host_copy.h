/* As much of VK_EXT_host_image_copy as the layers use, for headers from before it. */
#pragma once
#ifndef VK_EXT_host_image_copy
#define VK_EXT_HOST_IMAGE_COPY_EXTENSION_NAME "VK_EXT_host_image_copy"
#define VK_IMAGE_USAGE_HOST_TRANSFER_BIT_EXT 0x00400000
#define VK_FORMAT_FEATURE_2_HOST_IMAGE_TRANSFER_BIT_EXT (1ULL << 46)
#define VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_HOST_IMAGE_COPY_FEATURES_EXT 1000270000
#define VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_HOST_IMAGE_COPY_PROPERTIES_EXT 1000270001
#define VK_STRUCTURE_TYPE_HOST_IMAGE_COPY_DEVICE_PERFORMANCE_QUERY_EXT 1000270009

#define STRUCT(name, ...) typedef struct { VkStructureType sType; void *pNext; __VA_ARGS__ } name
STRUCT(VkPhysicalDeviceHostImageCopyFeaturesEXT, VkBool32 hostImageCopy;);
STRUCT(VkPhysicalDeviceHostImageCopyPropertiesEXT, uint32_t copySrcLayoutCount;
       VkImageLayout *pCopySrcLayouts; uint32_t copyDstLayoutCount; VkImageLayout *pCopyDstLayouts;
       uint8_t optimalTilingLayoutUUID[VK_UUID_SIZE]; VkBool32 identicalMemoryTypeRequirements;);
STRUCT(VkHostImageCopyDevicePerformanceQueryEXT,
       VkBool32 optimalDeviceAccess, identicalMemoryLayout;);
STRUCT(VkHostImageLayoutTransitionInfoEXT, VkImage image; VkImageLayout oldLayout, newLayout;
       VkImageSubresourceRange subresourceRange;);
STRUCT(VkCopyMemoryToImageInfoEXT, VkFlags flags; VkImage dstImage; VkImageLayout dstImageLayout;
       uint32_t regionCount; const void *pRegions;);
#undef STRUCT

typedef VkResult (*PFN_vkCopyMemoryToImageEXT)(VkDevice, const VkCopyMemoryToImageInfoEXT *);
typedef VkResult (*PFN_vkTransitionImageLayoutEXT)(VkDevice, uint32_t,
                                                   const VkHostImageLayoutTransitionInfoEXT *);
#endif
