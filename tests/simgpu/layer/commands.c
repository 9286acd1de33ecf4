/* Recording: notes what each command uses, and checks it against what the family can do. */
#include "gpu.h"

#define RECORD(handle) \
    ENTER(handle); \
    Object *cb = FIND(handle)

static VkQueueFlags flags_of(Device *d, Object *cb) {
    return d->families[cb->commands.family].queueFlags;
}

static void require(Device *d, Object *cb, VkQueueFlags any_of, const char *what) {
    if (!(flags_of(d, cb) & any_of))
        violation("%s is beyond family %u", what, cb->commands.family);
}

static void use(Object *cb, const char *command, Ref object, VkImageSubresourceRange range) {
    PUSH(cb->commands.uses, (Use){object, command, range});
}

static void use_whole(Object *cb, const char *command, Ref object) {
    use(cb, command, object, (VkImageSubresourceRange){0});
}

static void use_layers(Object *cb, const char *command, Ref image, VkImageSubresourceLayers part) {
    use(cb, command, image,
        (VkImageSubresourceRange){part.aspectMask, part.mipLevel, 1, part.baseArrayLayer,
                                  part.layerCount});
}

static VkExtent2D block_of(VkFormat format) {
    static const VkExtent2D astc[] = {
        {4, 4}, {5, 4}, {5, 5}, {6, 5}, {6, 6}, {8, 5}, {8, 6}, {8, 8}, {10, 5}, {10, 6}, {10, 8},
        {10, 10}, {12, 10}, {12, 12},
    };
    if (format < VK_FORMAT_BC1_RGB_UNORM_BLOCK || format > VK_FORMAT_ASTC_12x12_SRGB_BLOCK)
        return (VkExtent2D){1, 1};
    return astc[format < VK_FORMAT_ASTC_4x4_UNORM_BLOCK
                    ? 0 : (format - VK_FORMAT_ASTC_4x4_UNORM_BLOCK) / 2];
}

/* The bytes of a texel, or 4 for every format whose texels or blocks are a multiple of that. */
static uint32_t narrow_texel_bytes(VkFormat format) {
#define WITHIN(first, last) (VK_FORMAT_##first <= format && format <= VK_FORMAT_##last)
    if (format == VK_FORMAT_R4G4_UNORM_PACK8 || WITHIN(R8_UNORM, R8_SRGB)) return 1;
    if (WITHIN(R4G4B4A4_UNORM_PACK16, R8G8_SRGB) || WITHIN(R16_UNORM, R16_SFLOAT) ||
        WITHIN(A4R4G4B4_UNORM_PACK16, A4B4G4R4_UNORM_PACK16) || format == VK_FORMAT_D16_UNORM)
        return 2;
    if (WITHIN(R8G8B8_UNORM, B8G8R8_SRGB)) return 3;
    return WITHIN(R16G16B16_UNORM, R16G16B16_SFLOAT) ? 6 : 4;
}

static void count_upload(Device *d, Object *cb, Object *image, const VkBufferImageCopy *r) {
    VkExtent3D size = r->imageExtent;
    uint32_t row = r->bufferRowLength ? r->bufferRowLength : size.width;
    uint32_t pitch = image ? row * narrow_texel_bytes(image->image.info.format) : 0;
    sim.unaligned_copies += pitch % 4 != 0;
    sim.unpitched_copies += pitch % d->limits.optimalBufferCopyRowPitchAlignment != 0;
    cb->commands.uploaded_texels +=
        (uint64_t)size.width * size.height * size.depth * r->imageSubresource.layerCount;
}

static void count_blit(const VkImageBlit *r) {
#define SIDE(axis) (uint64_t)abs(r->dstOffsets[1].axis - r->dstOffsets[0].axis)
    sim.blitted_texels += SIDE(x) * SIDE(y) * SIDE(z) * r->dstSubresource.layerCount;
}

static bool fits_grain(uint32_t offset, uint32_t extent, uint32_t size, uint32_t grain) {
    if (!grain) return offset == 0 && extent == size;
    return offset % grain == 0 && (extent % grain == 0 || offset + extent == size);
}

static void copy_image_part(Device *d, Object *cb, const char *command, VkImage handle,
                            VkImageSubresourceLayers part, VkOffset3D at, VkExtent3D extent) {
    Object *image = FIND(handle);
    if (!image) return;
    use_layers(cb, command, image->self, part);
    VkExtent3D grain = d->families[cb->commands.family].minImageTransferGranularity;
    if (grain.width == 1 && grain.height == 1 && grain.depth == 1) return;
    VkExtent3D size = image->image.info.extent;
    VkExtent2D block = block_of(image->image.info.format);
#define FITS(axis, side, texels) \
    fits_grain(at.axis, extent.side, MAX(1, size.side >> part.mipLevel), grain.side * texels)
    if (!FITS(x, width, block.width) || !FITS(y, height, block.height) || !FITS(z, depth, 1))
        violation("%s of %ux%ux%u at (%d,%d,%d) breaks the granularity (%u,%u,%u) of family %u",
                  command, extent.width, extent.height, extent.depth, at.x, at.y, at.z,
                  grain.width, grain.height, grain.depth, cb->commands.family);
}

static void copy_with_buffer(Device *d, Object *cb, const char *command, VkBuffer buffer,
                             VkImage image, uint32_t n, const VkBufferImageCopy *regions) {
    use_whole(cb, command, REF(buffer));
    for (const VkBufferImageCopy *r = regions; r < regions + n; r++) {
        copy_image_part(d, cb, command, image, r->imageSubresource, r->imageOffset, r->imageExtent);
        if (r->bufferOffset % 4)
            require(d, cb, VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT,
                    "a bufferOffset that is no multiple of 4");
    }
}

static VkResult BeginCommandBuffer(VkCommandBuffer h, const VkCommandBufferBeginInfo *info) {
    RECORD(h);
    check_idle(d, cb, "vkBeginCommandBuffer");
    cb->commands.uses.count = cb->commands.uploaded_texels = 0;
    memset(cb->commands.bound, 0, 2 * sizeof *cb->commands.bound);
    return d->vk.BeginCommandBuffer(h, info);
}

static VkResult ResetCommandBuffer(VkCommandBuffer h, VkCommandBufferResetFlags flags) {
    RECORD(h);
    check_idle(d, cb, "vkResetCommandBuffer");
    return d->vk.ResetCommandBuffer(h, flags);
}

/* The family indices go to the driver as they are: both software drivers ignore them. */
static void CmdPipelineBarrier(VkCommandBuffer h, VkPipelineStageFlags src,
                               VkPipelineStageFlags dst, VkDependencyFlags flags, uint32_t nm,
                               const VkMemoryBarrier *memory, uint32_t nb,
                               const VkBufferMemoryBarrier *buffers, uint32_t ni,
                               const VkImageMemoryBarrier *images) {
    RECORD(h);
    if ((src | dst) & VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT)
        require(d, cb, VK_QUEUE_COMPUTE_BIT, "the compute stage");
    if ((src | dst) & (VK_PIPELINE_STAGE_VERTEX_SHADER_BIT | VK_PIPELINE_STAGE_FRAGMENT_SHADER_BIT |
                       VK_PIPELINE_STAGE_ALL_GRAPHICS_BIT))
        require(d, cb, VK_QUEUE_GRAPHICS_BIT, "a graphics stage");
    EACH(i, nb) use_whole(cb, "vkCmdPipelineBarrier", REF(buffers[i].buffer));
    EACH(i, ni) check_host_layout(FIND(images[i].image), &images[i]);
    for (const VkImageMemoryBarrier *b = images; b < images + ni; b++)
        PUSH(cb->commands.uses,
             (Use){REF(b->image), "vkCmdPipelineBarrier", b->subresourceRange, true,
                   b->srcQueueFamilyIndex, b->dstQueueFamilyIndex, b->oldLayout, b->newLayout});
    d->vk.CmdPipelineBarrier(h, src, dst, flags, nm, memory, nb, buffers, ni, images);
}

static void CmdCopyBuffer(VkCommandBuffer h, VkBuffer src, VkBuffer dst, uint32_t n,
                          const VkBufferCopy *regions) {
    RECORD(h);
    use_whole(cb, "vkCmdCopyBuffer", REF(src));
    use_whole(cb, "vkCmdCopyBuffer", REF(dst));
    d->vk.CmdCopyBuffer(h, src, dst, n, regions);
}

static void CmdCopyImage(VkCommandBuffer h, VkImage src, VkImageLayout src_layout, VkImage dst,
                         VkImageLayout dst_layout, uint32_t n, const VkImageCopy *regions) {
    RECORD(h);
    for (const VkImageCopy *r = regions; r < regions + n; r++) {
        copy_image_part(d, cb, "vkCmdCopyImage", src, r->srcSubresource, r->srcOffset, r->extent);
        copy_image_part(d, cb, "vkCmdCopyImage", dst, r->dstSubresource, r->dstOffset, r->extent);
    }
    d->vk.CmdCopyImage(h, src, src_layout, dst, dst_layout, n, regions);
}

static void CmdCopyBufferToImage(VkCommandBuffer h, VkBuffer src, VkImage dst, VkImageLayout layout,
                                 uint32_t n, const VkBufferImageCopy *regions) {
    RECORD(h);
    copy_with_buffer(d, cb, "vkCmdCopyBufferToImage", src, dst, n, regions);
    EACH(i, n) count_upload(d, cb, FIND(dst), &regions[i]);
    d->vk.CmdCopyBufferToImage(h, src, dst, layout, n, regions);
}

static void CmdCopyImageToBuffer(VkCommandBuffer h, VkImage src, VkImageLayout layout, VkBuffer dst,
                                 uint32_t n, const VkBufferImageCopy *regions) {
    RECORD(h);
    copy_with_buffer(d, cb, "vkCmdCopyImageToBuffer", dst, src, n, regions);
    d->vk.CmdCopyImageToBuffer(h, src, layout, dst, n, regions);
}

static void CmdBlitImage(VkCommandBuffer h, VkImage src, VkImageLayout src_layout, VkImage dst,
                         VkImageLayout dst_layout, uint32_t n, const VkImageBlit *regions,
                         VkFilter filter) {
    RECORD(h);
    require(d, cb, VK_QUEUE_GRAPHICS_BIT, "vkCmdBlitImage");
    EACH(i, n) {
        use_layers(cb, "vkCmdBlitImage", REF(src), regions[i].srcSubresource);
        use_layers(cb, "vkCmdBlitImage", REF(dst), regions[i].dstSubresource);
        count_blit(&regions[i]);
    }
    d->vk.CmdBlitImage(h, src, src_layout, dst, dst_layout, n, regions, filter);
}

static void CmdClearColorImage(VkCommandBuffer h, VkImage image, VkImageLayout layout,
                               const VkClearColorValue *colour, uint32_t n,
                               const VkImageSubresourceRange *ranges) {
    RECORD(h);
    require(d, cb, VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT, "vkCmdClearColorImage");
    EACH(i, n) use(cb, "vkCmdClearColorImage", REF(image), ranges[i]);
    d->vk.CmdClearColorImage(h, image, layout, colour, n, ranges);
}

static void CmdBeginRenderPass(VkCommandBuffer h, const VkRenderPassBeginInfo *info,
                               VkSubpassContents contents) {
    RECORD(h);
    use_whole(cb, "vkCmdBeginRenderPass", REF(info->framebuffer));
    d->vk.CmdBeginRenderPass(h, info, contents);
}

static void CmdBindDescriptorSets(VkCommandBuffer h, VkPipelineBindPoint point,
                                  VkPipelineLayout layout, uint32_t first, uint32_t n,
                                  const VkDescriptorSet *sets, uint32_t offset_count,
                                  const uint32_t *offsets) {
    RECORD(h);
    EACH(i, n)
        if (point <= VK_PIPELINE_BIND_POINT_COMPUTE && first + i < MAX_BOUND_SETS)
            cb->commands.bound[point][first + i] = REF(sets[i]);
    d->vk.CmdBindDescriptorSets(h, point, layout, first, n, sets, offset_count, offsets);
}

/* Shaders are not read, so everything in a bound set counts as used. */
static void use_bound_sets(Object *cb, VkPipelineBindPoint point, const char *command) {
    EACH(i, MAX_BOUND_SETS)
        if (cb->commands.bound[point][i].id) use_whole(cb, command, cb->commands.bound[point][i]);
}

static void CmdDraw(VkCommandBuffer h, uint32_t n, uint32_t instances, uint32_t first,
                    uint32_t first_instance) {
    RECORD(h);
    use_bound_sets(cb, VK_PIPELINE_BIND_POINT_GRAPHICS, "vkCmdDraw");
    d->vk.CmdDraw(h, n, instances, first, first_instance);
}

static void CmdDrawIndexed(VkCommandBuffer h, uint32_t n, uint32_t instances, uint32_t first,
                           int32_t offset, uint32_t first_instance) {
    RECORD(h);
    use_bound_sets(cb, VK_PIPELINE_BIND_POINT_GRAPHICS, "vkCmdDrawIndexed");
    d->vk.CmdDrawIndexed(h, n, instances, first, offset, first_instance);
}

static void CmdDispatch(VkCommandBuffer h, uint32_t x, uint32_t y, uint32_t z) {
    RECORD(h);
    use_bound_sets(cb, VK_PIPELINE_BIND_POINT_COMPUTE, "vkCmdDispatch");
    d->vk.CmdDispatch(h, x, y, z);
}

const Hook command_hooks[] = {
    HOOK(BeginCommandBuffer), HOOK(ResetCommandBuffer), HOOK(CmdPipelineBarrier),
    HOOK(CmdCopyBuffer), HOOK(CmdCopyImage), HOOK(CmdCopyBufferToImage), HOOK(CmdCopyImageToBuffer),
    HOOK(CmdBlitImage), HOOK(CmdClearColorImage), HOOK(CmdBeginRenderPass),
    HOOK(CmdBindDescriptorSets), HOOK(CmdDraw), HOOK(CmdDrawIndexed), HOOK(CmdDispatch), {0},
};
