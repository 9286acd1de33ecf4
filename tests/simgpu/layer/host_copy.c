/* Copies from the host, by the profile's list of layouts. Validation may be too old to check them. */
#include "gpu.h"

static void check(Device *d, const char *function, Object *image, VkImageLayout layout) {
    const Profile *p = d->profile;
    bool listed = !p->host_layouts.count;
    EACH(i, p->host_layouts.count) listed |= p->host_layouts.at[i] == layout;
    if (!listed) violation("%s: layout %d is not in pCopyDstLayouts", function, layout);
    if (!d->copies_from_host) violation("%s without the feature hostImageCopy", function);
    if (!(image->image.info.usage & VK_IMAGE_USAGE_HOST_TRANSFER_BIT_EXT))
        violation("%s on an image without HOST_TRANSFER usage", function);
    check_idle(d, image, function);
}

static VkResult TransitionImageLayoutEXT(VkDevice device, uint32_t n,
                                         const VkHostImageLayoutTransitionInfoEXT *infos) {
    ENTER(device);
    EACH(i, n) {
        Object *image = FIND(infos[i].image);
        check(d, "vkTransitionImageLayoutEXT", image, infos[i].newLayout);
        image->image.host_layout = infos[i].newLayout;
    }
    return d->vk.TransitionImageLayoutEXT(device, n, infos);
}

static VkResult CopyMemoryToImageEXT(VkDevice device, const VkCopyMemoryToImageInfoEXT *info) {
    lock();
    Device *d = find_link(devices, device);
    Object *image = FIND(info->dstImage);
    check(d, "vkCopyMemoryToImageEXT", image, info->dstImageLayout);
    if (image->image.host_layout != info->dstImageLayout)
        violation("vkCopyMemoryToImageEXT: the image is not in layout %d", info->dstImageLayout);
    unlock();
    return d->vk.CopyMemoryToImageEXT(device, info);
}

/* The first barrier on an image that the host has filled must neither discard nor mistake it. */
void check_host_layout(Object *image, const VkImageMemoryBarrier *barrier) {
    if (!image || !image->image.host_layout) return;
    if (barrier->oldLayout != image->image.host_layout)
        violation("a barrier from layout %d, but the host left the image in layout %d",
                  barrier->oldLayout, image->image.host_layout);
    image->image.host_layout = VK_IMAGE_LAYOUT_UNDEFINED;
}

const Hook host_copy_hooks[] = {HOOK(TransitionImageLayoutEXT), HOOK(CopyMemoryToImageEXT), {0}};
