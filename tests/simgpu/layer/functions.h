/* Every Vulkan function that either layer intercepts or calls. */
#pragma once

#define INSTANCE_FUNCTIONS(X) \
    X(CreateInstance) X(DestroyInstance) X(EnumeratePhysicalDevices) \
    X(EnumerateDeviceExtensionProperties) X(CreateDevice) X(GetPhysicalDeviceProperties) \
    X(GetPhysicalDeviceProperties2) X(GetPhysicalDeviceFeatures) X(GetPhysicalDeviceFeatures2) \
    X(GetPhysicalDeviceQueueFamilyProperties) X(GetPhysicalDeviceQueueFamilyProperties2) \
    X(GetPhysicalDeviceMemoryProperties) X(GetPhysicalDeviceMemoryProperties2) \
    X(GetPhysicalDeviceFormatProperties) X(GetPhysicalDeviceFormatProperties2) \
    X(GetPhysicalDeviceImageFormatProperties) X(GetPhysicalDeviceImageFormatProperties2) \
    X(GetPhysicalDeviceSurfaceSupportKHR)

#define DEVICE_FUNCTIONS(X) \
    X(DestroyDevice) X(GetDeviceQueue) X(GetDeviceQueue2) X(QueueSubmit) X(QueuePresentKHR) \
    X(AcquireNextImageKHR) X(QueueWaitIdle) X(DeviceWaitIdle) X(WaitForFences) X(GetFenceStatus) \
    X(ResetFences) X(WaitSemaphores) X(SignalSemaphore) X(GetSemaphoreCounterValue) \
    X(GetQueryPoolResults) X(AllocateMemory) X(FreeMemory) X(MapMemory) X(UnmapMemory) \
    X(FlushMappedMemoryRanges) X(InvalidateMappedMemoryRanges) X(GetImageMemoryRequirements) \
    X(GetImageMemoryRequirements2) X(GetBufferMemoryRequirements) \
    X(GetBufferMemoryRequirements2) X(BindImageMemory) X(BindImageMemory2) X(BindBufferMemory) \
    X(BindBufferMemory2) X(CreateImage) X(DestroyImage) X(CreateImageView) X(DestroyImageView) \
    X(CreateBuffer) X(DestroyBuffer) X(CreateBufferView) X(DestroyBufferView) X(CreateSampler) \
    X(DestroySampler) X(CreateFence) X(DestroyFence) X(CreateSemaphore) X(DestroySemaphore) \
    X(CreateCommandPool) X(DestroyCommandPool) X(CreateQueryPool) X(DestroyQueryPool) \
    X(CreateDescriptorPool) X(DestroyDescriptorPool) X(CreateDescriptorSetLayout) \
    X(DestroyDescriptorSetLayout) X(CreatePipelineLayout) X(DestroyPipelineLayout) \
    X(CreatePipelineCache) X(DestroyPipelineCache) X(CreateShaderModule) X(DestroyShaderModule) \
    X(CreateRenderPass) X(DestroyRenderPass) X(CreateFramebuffer) X(DestroyFramebuffer) \
    X(CreateSwapchainKHR) X(DestroySwapchainKHR) X(CreateGraphicsPipelines) \
    X(CreateComputePipelines) X(DestroyPipeline) X(AllocateDescriptorSets) X(FreeDescriptorSets) \
    X(ResetDescriptorPool) X(UpdateDescriptorSets) X(AllocateCommandBuffers) \
    X(FreeCommandBuffers) X(ResetCommandPool) X(ResetCommandBuffer) X(BeginCommandBuffer) \
    X(EndCommandBuffer) X(CmdPipelineBarrier) X(CmdCopyBuffer) X(CmdCopyImage) \
    X(CmdCopyBufferToImage) X(CmdCopyImageToBuffer) X(CmdBlitImage) X(CmdClearColorImage) \
    X(CmdBindDescriptorSets) X(CmdBeginRenderPass) X(CmdDraw) X(CmdDrawIndexed) X(CmdDispatch) \
    X(TransitionImageLayoutEXT) X(CopyMemoryToImageEXT)

#define FUNCTIONS(X) INSTANCE_FUNCTIONS(X) DEVICE_FUNCTIONS(X)

#define X(name) FN_##name,
enum { NO_FUNCTION = -1, FUNCTIONS(X) FUNCTION_COUNT };
#undef X
