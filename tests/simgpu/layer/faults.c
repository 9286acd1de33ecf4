/* Which call fails, with what, and how a device is lost. */
#include "front.h"

#define HOST VK_ERROR_OUT_OF_HOST_MEMORY
#define DEVICE VK_ERROR_OUT_OF_DEVICE_MEMORY

/* For each function that can fail, one error from its list in the specification. */
static const VkResult usual_error[FUNCTION_COUNT] = {
    [FN_CreateInstance] = VK_ERROR_INITIALIZATION_FAILED,
    [FN_CreateDevice] = VK_ERROR_INITIALIZATION_FAILED,
    [FN_MapMemory] = VK_ERROR_MEMORY_MAP_FAILED,
    [FN_EnumeratePhysicalDevices] = HOST, [FN_EnumerateDeviceExtensionProperties] = HOST,
    [FN_GetPhysicalDeviceImageFormatProperties] = HOST,
    [FN_GetPhysicalDeviceImageFormatProperties2] = HOST,
    [FN_QueueSubmit] = DEVICE, [FN_QueuePresentKHR] = HOST, [FN_AcquireNextImageKHR] = HOST,
    [FN_QueueWaitIdle] = HOST, [FN_DeviceWaitIdle] = HOST, [FN_WaitForFences] = HOST,
    [FN_GetFenceStatus] = HOST, [FN_ResetFences] = DEVICE, [FN_WaitSemaphores] = HOST,
    [FN_SignalSemaphore] = HOST, [FN_GetSemaphoreCounterValue] = HOST,
    [FN_GetQueryPoolResults] = HOST, [FN_AllocateMemory] = DEVICE,
    [FN_FlushMappedMemoryRanges] = HOST, [FN_InvalidateMappedMemoryRanges] = HOST,
    [FN_BindImageMemory] = DEVICE, [FN_BindImageMemory2] = DEVICE,
    [FN_BindBufferMemory] = DEVICE, [FN_BindBufferMemory2] = DEVICE,
    [FN_CreateImage] = DEVICE, [FN_CreateImageView] = HOST, [FN_CreateBuffer] = DEVICE,
    [FN_CreateBufferView] = HOST, [FN_CreateSampler] = HOST, [FN_CreateFence] = HOST,
    [FN_CreateSemaphore] = HOST, [FN_CreateCommandPool] = HOST, [FN_CreateQueryPool] = DEVICE,
    [FN_CreateDescriptorPool] = DEVICE, [FN_CreateDescriptorSetLayout] = HOST,
    [FN_CreatePipelineLayout] = HOST, [FN_CreatePipelineCache] = HOST,
    [FN_CreateShaderModule] = HOST, [FN_CreateRenderPass] = HOST, [FN_CreateFramebuffer] = HOST,
    [FN_CreateSwapchainKHR] = DEVICE, [FN_CreateGraphicsPipelines] = HOST,
    [FN_CreateComputePipelines] = HOST, [FN_AllocateDescriptorSets] = HOST,
    [FN_AllocateCommandBuffers] = HOST, [FN_ResetCommandPool] = DEVICE,
    [FN_ResetCommandBuffer] = DEVICE, [FN_BeginCommandBuffer] = HOST,
    [FN_EndCommandBuffer] = DEVICE, [FN_TransitionImageLayoutEXT] = HOST,
    [FN_CopyMemoryToImageEXT] = VK_ERROR_MEMORY_MAP_FAILED,
};

static bool submits_or_waits(int function) {
    return function == FN_QueueSubmit || function == FN_WaitForFences ||
           function == FN_WaitSemaphores || function == FN_QueueWaitIdle ||
           function == FN_DeviceWaitIdle;
}

static bool reports_loss(int function) {
    return submits_or_waits(function) || function == FN_GetFenceStatus ||
           function == FN_GetSemaphoreCounterValue || function == FN_GetQueryPoolResults ||
           function == FN_QueuePresentKHR || function == FN_AcquireNextImageKHR;
}

static void lose(Front *front) {
    if (!front || !front->device) return;
    front->lost = sim.any_device_lost = true;
    gpu_lose(front->device);
}

static VkResult planned_error(int function) {
    if (!usual_error[function] || !sim.fault.times) return VK_SUCCESS;
    if (sim.fault.function != NO_FUNCTION && sim.fault.function != function) return VK_SUCCESS;
    if (--sim.fault.countdown > 0) return VK_SUCCESS;
    sim.fault.times--;
    if (sim.fault.hit == NO_FUNCTION) sim.fault.hit = function;
    return sim.fault.result ? sim.fault.result : usual_error[function];
}

VkResult begin_call(Front *front, int function) {
    lock();
    sim.calls[function]++;
    delay_call(function);
    VkResult result = planned_error(function);
    if (result == VK_ERROR_DEVICE_LOST) lose(front);
    if (submits_or_waits(function) && sim.loss_countdown && !--sim.loss_countdown) lose(front);
    unlock();
    return reports_loss(function) ? unless_lost(front, result) : result;
}

/* Once the application hears of the loss it may destroy anything, but validation would still
 * hold the last submissions for pending. An idle wait that only validation sees ends them. */
VkResult unless_lost(Front *front, VkResult result) {
    static pthread_mutex_t settling = PTHREAD_MUTEX_INITIALIZER;
    lock();
    bool lost = front->lost;
    while (lost && front->busy.count) await_change(UINT64_MAX);
    unlock();
    if (!lost) return result;
    pthread_mutex_lock(&settling);
    if (!front->settled) front->vk.DeviceWaitIdle(front->device);
    front->settled = true;
    pthread_mutex_unlock(&settling);
    return VK_ERROR_DEVICE_LOST;
}

/* False if `name` is not a function that can be made to fail. NULL means any of them. */
EXPORT bool simgpu_fail(int64_t n, const char *name, VkResult result, int64_t times) {
    LOCKED;
    int function = NO_FUNCTION;
    EACH(i, FUNCTION_COUNT)
        if (name && usual_error[i] && !strcmp(name, function_names[i])) function = i;
    if (name && function == NO_FUNCTION) return false;
    sim.fault = (__typeof__(sim.fault)){n, times, function, NO_FUNCTION, result};
    return true;
}

/* Loses every device now, or the one that makes the n-th submit or wait from now. */
EXPORT void simgpu_lose_device(int64_t n) {
    LOCKED;
    sim.loss_countdown = n;
    if (!n)
        for (Link *link = fronts; link; link = link->next) lose((Front *)link);
}
