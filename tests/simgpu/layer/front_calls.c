/* The front layer's device functions: each is counted, may be failed, and is passed on. */
#include "front.h"

#define BEGIN(name) \
    Front *front = front_of(h); \
    VkResult result = begin_call(front, FN_##name)

#define COMMAND(name, parameters, ...) \
    static void name parameters { \
        BEGIN(name); \
        if (!result) front->vk.name(h, __VA_ARGS__); \
    }

#define FALLIBLE(name, parameters, ...) \
    static VkResult name parameters { \
        BEGIN(name); \
        return result ? result : front->vk.name(h, __VA_ARGS__); \
    }

#define LOSABLE(name, parameters, ...) \
    static VkResult name parameters { \
        BEGIN(name); \
        return result ? result : unless_lost(front, front->vk.name(h, __VA_ARGS__)); \
    }

#define DESTROYER(name, creator, Handle) \
    static void name(VkDevice h, Handle object, const VkAllocationCallbacks *a) { \
        BEGIN(name); \
        if (!result) front->vk.name(h, object, a); \
        if (object) count_live(FN_##creator, -1); \
    }

#define LIFETIME(create, destroy, Handle, Info) \
    static VkResult create(VkDevice h, const Info *info, const VkAllocationCallbacks *a, \
                           Handle *out) { \
        BEGIN(create); \
        if (!result) result = front->vk.create(h, info, a, out); \
        if (!result) count_live(FN_##create, 1); \
        return result; \
    } \
    DESTROYER(destroy, create, Handle)

/* Pipelines of both kinds are booked under one creator, as they share a destroyer. */
#define PIPELINES(name, Info) \
    static VkResult name(VkDevice h, VkPipelineCache cache, uint32_t n, const Info *infos, \
                         const VkAllocationCallbacks *a, VkPipeline *out) { \
        BEGIN(name); \
        EACH(i, n) out[i] = VK_NULL_HANDLE; \
        if (!result) result = front->vk.name(h, cache, n, infos, a, out); \
        EACH(i, n) if (out[i]) count_live(FN_CreateGraphicsPipelines, 1); \
        return result; \
    }

#define POOLED(name, Handle, Info, count) \
    static VkResult name(VkDevice h, const Info *info, Handle *out) { \
        BEGIN(name); \
        EACH(i, info->count) out[i] = VK_NULL_HANDLE; \
        return result ? result : front->vk.name(h, info, out); \
    }

/* False if the device was lost in the meantime, when nothing more may reach its queues. */
static bool enter_queue(Front *front, VkQueue queue, int function) {
    LOCKED;
    if (front->lost) return false;
    EACH(i, front->busy.count)
        if (!queue || !front->busy.at[i] || front->busy.at[i] == queue)
            violation("two threads on one queue: %s began during another call",
                      function_names[function]);
    PUSH(front->busy, queue);
    return true;
}

static void leave_queue(Front *front, VkQueue queue) {
    LOCKED;
    uint32_t i = 0;
    while (front->busy.at[i] != queue) i++;
    front->busy.at[i] = front->busy.at[--front->busy.count];
    if (front->lost) announce_change();
}

#define ON_QUEUE(name, queue, parameters, ...) \
    static VkResult name parameters { \
        BEGIN(name); \
        if (!result && enter_queue(front, queue, FN_##name)) { \
            result = front->vk.name(__VA_ARGS__); \
            leave_queue(front, queue); \
        } \
        return unless_lost(front, result); \
    }

#define OBJECTS(X) \
    X(Image) X(ImageView) X(Buffer) X(BufferView) X(Sampler) X(Fence) X(Semaphore) \
    X(CommandPool) X(QueryPool) X(DescriptorPool) X(DescriptorSetLayout) X(PipelineLayout) \
    X(PipelineCache) X(ShaderModule) X(RenderPass) X(Framebuffer)

#define X(kind) LIFETIME(Create##kind, Destroy##kind, Vk##kind, Vk##kind##CreateInfo)
OBJECTS(X)
#undef X
LIFETIME(AllocateMemory, FreeMemory, VkDeviceMemory, VkMemoryAllocateInfo)
LIFETIME(CreateSwapchainKHR, DestroySwapchainKHR, VkSwapchainKHR, VkSwapchainCreateInfoKHR)
PIPELINES(CreateGraphicsPipelines, VkGraphicsPipelineCreateInfo)
PIPELINES(CreateComputePipelines, VkComputePipelineCreateInfo)
DESTROYER(DestroyPipeline, CreateGraphicsPipelines, VkPipeline)
POOLED(AllocateCommandBuffers, VkCommandBuffer, VkCommandBufferAllocateInfo, commandBufferCount)
POOLED(AllocateDescriptorSets, VkDescriptorSet, VkDescriptorSetAllocateInfo, descriptorSetCount)

ON_QUEUE(QueueSubmit, h, (VkQueue h, uint32_t n, const VkSubmitInfo *s, VkFence f), h, n, s, f)
ON_QUEUE(QueuePresentKHR, h, (VkQueue h, const VkPresentInfoKHR *info), h, info)
ON_QUEUE(QueueWaitIdle, h, (VkQueue h), h)
ON_QUEUE(DeviceWaitIdle, VK_NULL_HANDLE, (VkDevice h), h)

LOSABLE(WaitForFences, (VkDevice h, uint32_t n, const VkFence *f, VkBool32 all, uint64_t timeout),
        n, f, all, timeout)
LOSABLE(GetFenceStatus, (VkDevice h, VkFence fence), fence)
LOSABLE(WaitSemaphores, (VkDevice h, const VkSemaphoreWaitInfo *w, uint64_t timeout), w, timeout)
LOSABLE(GetSemaphoreCounterValue, (VkDevice h, VkSemaphore s, uint64_t *out), s, out)
LOSABLE(GetQueryPoolResults,
        (VkDevice h, VkQueryPool pool, uint32_t first, uint32_t n, size_t size, void *out,
         VkDeviceSize stride, VkQueryResultFlags flags), pool, first, n, size, out, stride, flags)
LOSABLE(AcquireNextImageKHR,
        (VkDevice h, VkSwapchainKHR chain, uint64_t timeout, VkSemaphore s, VkFence f,
         uint32_t *out), chain, timeout, s, f, out)

FALLIBLE(ResetFences, (VkDevice h, uint32_t n, const VkFence *fences), n, fences)
FALLIBLE(SignalSemaphore, (VkDevice h, const VkSemaphoreSignalInfo *info), info)
FALLIBLE(MapMemory, (VkDevice h, VkDeviceMemory m, VkDeviceSize at, VkDeviceSize size,
                     VkMemoryMapFlags flags, void **out), m, at, size, flags, out)
FALLIBLE(FlushMappedMemoryRanges, (VkDevice h, uint32_t n, const VkMappedMemoryRange *r), n, r)
FALLIBLE(InvalidateMappedMemoryRanges, (VkDevice h, uint32_t n, const VkMappedMemoryRange *r), n, r)
FALLIBLE(BindImageMemory, (VkDevice h, VkImage i, VkDeviceMemory m, VkDeviceSize at), i, m, at)
FALLIBLE(BindBufferMemory, (VkDevice h, VkBuffer b, VkDeviceMemory m, VkDeviceSize at), b, m, at)
FALLIBLE(BindImageMemory2, (VkDevice h, uint32_t n, const VkBindImageMemoryInfo *b), n, b)
FALLIBLE(BindBufferMemory2, (VkDevice h, uint32_t n, const VkBindBufferMemoryInfo *b), n, b)
FALLIBLE(ResetCommandPool, (VkDevice h, VkCommandPool p, VkCommandPoolResetFlags flags), p, flags)
FALLIBLE(ResetCommandBuffer, (VkCommandBuffer h, VkCommandBufferResetFlags flags), flags)
FALLIBLE(BeginCommandBuffer, (VkCommandBuffer h, const VkCommandBufferBeginInfo *info), info)
FALLIBLE(TransitionImageLayoutEXT,
         (VkDevice h, uint32_t n, const VkHostImageLayoutTransitionInfoEXT *infos), n, infos)
FALLIBLE(CopyMemoryToImageEXT, (VkDevice h, const VkCopyMemoryToImageInfoEXT *info), info)

/* Recording ends even when this fails. */
static VkResult EndCommandBuffer(VkCommandBuffer h) {
    BEGIN(EndCommandBuffer);
    VkResult ended = front->vk.EndCommandBuffer(h);
    return result ? result : ended;
}

COMMAND(CmdPipelineBarrier,
        (VkCommandBuffer h, VkPipelineStageFlags src, VkPipelineStageFlags dst,
         VkDependencyFlags flags, uint32_t nm, const VkMemoryBarrier *m, uint32_t nb,
         const VkBufferMemoryBarrier *b, uint32_t ni, const VkImageMemoryBarrier *i),
        src, dst, flags, nm, m, nb, b, ni, i)
COMMAND(CmdCopyBuffer, (VkCommandBuffer h, VkBuffer src, VkBuffer dst, uint32_t n,
                        const VkBufferCopy *r), src, dst, n, r)
COMMAND(CmdCopyImage, (VkCommandBuffer h, VkImage src, VkImageLayout sl, VkImage dst,
                       VkImageLayout dl, uint32_t n, const VkImageCopy *r), src, sl, dst, dl, n, r)
COMMAND(CmdCopyBufferToImage, (VkCommandBuffer h, VkBuffer src, VkImage dst, VkImageLayout dl,
                               uint32_t n, const VkBufferImageCopy *r), src, dst, dl, n, r)
COMMAND(CmdCopyImageToBuffer, (VkCommandBuffer h, VkImage src, VkImageLayout sl, VkBuffer dst,
                               uint32_t n, const VkBufferImageCopy *r), src, sl, dst, n, r)
COMMAND(CmdBlitImage,
        (VkCommandBuffer h, VkImage src, VkImageLayout sl, VkImage dst, VkImageLayout dl,
         uint32_t n, const VkImageBlit *r, VkFilter filter), src, sl, dst, dl, n, r, filter)
COMMAND(CmdDraw, (VkCommandBuffer h, uint32_t n, uint32_t instances, uint32_t first,
                  uint32_t first_instance), n, instances, first, first_instance)
COMMAND(CmdDispatch, (VkCommandBuffer h, uint32_t x, uint32_t y, uint32_t z), x, y, z)

const Hook front_device_hooks[] = {
#define X(kind) HOOK(Create##kind), HOOK(Destroy##kind),
    OBJECTS(X)
#undef X
    HOOK(AllocateMemory), HOOK(FreeMemory), HOOK(CreateSwapchainKHR), HOOK(DestroySwapchainKHR),
    HOOK(CreateGraphicsPipelines), HOOK(CreateComputePipelines), HOOK(DestroyPipeline),
    HOOK(AllocateCommandBuffers), HOOK(AllocateDescriptorSets), HOOK(QueueSubmit),
    HOOK(QueuePresentKHR), HOOK(QueueWaitIdle), HOOK(DeviceWaitIdle), HOOK(WaitForFences),
    HOOK(GetFenceStatus), HOOK(WaitSemaphores), HOOK(GetSemaphoreCounterValue),
    HOOK(GetQueryPoolResults), HOOK(AcquireNextImageKHR), HOOK(ResetFences), HOOK(SignalSemaphore),
    HOOK(MapMemory), HOOK(FlushMappedMemoryRanges), HOOK(InvalidateMappedMemoryRanges),
    HOOK(BindImageMemory), HOOK(BindBufferMemory), HOOK(BindImageMemory2), HOOK(BindBufferMemory2),
    HOOK(ResetCommandPool), HOOK(ResetCommandBuffer), HOOK(BeginCommandBuffer),
    HOOK(EndCommandBuffer), HOOK(CmdPipelineBarrier), HOOK(CmdCopyBuffer), HOOK(CmdCopyImage),
    HOOK(CmdCopyBufferToImage), HOOK(CmdCopyImageToBuffer), HOOK(CmdBlitImage), HOOK(CmdDraw),
    HOOK(CmdDispatch), HOOK(TransitionImageLayoutEXT), HOOK(CopyMemoryToImageEXT), {0},
};
