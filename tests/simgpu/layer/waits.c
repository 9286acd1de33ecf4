/* The host's side of fences and semaphores.
 *
 * A wait first sleeps here until its signal has been sent to the driver, so that a lost device
 * can wake it. Only then does it wait in the driver. A wait that succeeds tells the device's
 * `finished` clock what the application now knows.
 */
#include "gpu.h"

static uint64_t time_left(uint64_t deadline) {
    uint64_t time = now();
    return deadline == UINT64_MAX ? UINT64_MAX : deadline - MIN(deadline, time);
}

static VkResult GetFenceStatus(VkDevice device, VkFence fence) {
    ENTER(device);
    if (!FIND(fence)->fence.sent) return VK_NOT_READY;
    VkResult result = d->vk.GetFenceStatus(device, fence);
    if (!result) merge_clock(&d->finished, &FIND(fence)->fence.clock);
    return result;
}

static VkResult WaitForFences(VkDevice device, uint32_t n, const VkFence *fences, VkBool32 all,
                              uint64_t timeout) {
    ENTER(device);
    uint64_t deadline = deadline_after(timeout);
    VkFence sent[n];
    Clock clocks[n];
    uint32_t count;
    for (;;) {
        count = 0;
        EACH(i, n) {
            Object *fence = FIND(fences[i]);
            if (!fence || !fence->fence.sent) continue;
            clocks[count] = fence->fence.clock;
            sent[count++] = fences[i];
        }
        if (count >= (all ? n : 1)) break;
        if (d->lost) return VK_ERROR_DEVICE_LOST;
        if (!await_change(deadline)) return VK_TIMEOUT;
    }
    unlock();
    VkResult result = d->vk.WaitForFences(device, count, sent, all, time_left(deadline));
    lock();
    if (!result && (all || n == 1)) EACH(i, count) merge_clock(&d->finished, &clocks[i]);
    return result;
}

static VkResult ResetFences(VkDevice device, uint32_t n, const VkFence *fences) {
    ENTER(device);
    EACH(i, n) {
        Object *fence = FIND(fences[i]);
        check_idle(d, fence, "vkResetFences");
        fence->fence.sent = false;
        fence->fence.clock = (Clock){0};
    }
    return d->vk.ResetFences(device, n, fences);
}

static VkResult GetSemaphoreCounterValue(VkDevice device, VkSemaphore semaphore, uint64_t *out) {
    ENTER(device);
    VkResult result = d->vk.GetSemaphoreCounterValue(device, semaphore, out);
    const Signal *signal = result ? NULL : signal_reaching(FIND(semaphore), *out);
    if (signal) merge_clock(&d->finished, &signal->clock);
    return result;
}

static VkResult WaitSemaphores(VkDevice device, const VkSemaphoreWaitInfo *info, uint64_t timeout) {
    ENTER(device);
    uint64_t deadline = deadline_after(timeout);
    uint32_t n = info->semaphoreCount;
    uint32_t needed = info->flags & VK_SEMAPHORE_WAIT_ANY_BIT ? 1 : n;
    VkSemaphore semaphores[n];
    uint64_t values[n];
    VkSemaphoreWaitInfo sent = {info->sType, NULL, info->flags, 0, semaphores, values};
    Clock clock;
    for (;;) {
        sent.semaphoreCount = 0;
        clock = (Clock){0};
        EACH(i, n) {
            Object *semaphore = FIND(info->pSemaphores[i]);
            const Signal *signal = semaphore ? signal_reaching(semaphore, info->pValues[i]) : NULL;
            if (!signal) continue;
            merge_clock(&clock, &signal->clock);
            semaphores[sent.semaphoreCount] = info->pSemaphores[i];
            values[sent.semaphoreCount++] = info->pValues[i];
        }
        if (sent.semaphoreCount >= needed) break;
        if (d->lost) return VK_ERROR_DEVICE_LOST;
        if (!await_change(deadline)) return VK_TIMEOUT;
    }
    unlock();
    VkResult result = d->vk.WaitSemaphores(device, &sent, time_left(deadline));
    lock();
    /* A wait for any of several does not say which: the application must ask. */
    if (!result && needed == n) merge_clock(&d->finished, &clock);
    return result;
}

static VkResult SignalSemaphore(VkDevice device, const VkSemaphoreSignalInfo *info) {
    ENTER(device);
    VkResult result = d->vk.SignalSemaphore(device, info);
    if (!result) add_signal(FIND(info->semaphore), info->value, d->finished);
    run_ready_work(d);
    return result;
}

static VkResult wait_idle(Device *d, Queue *queues, uint32_t n) {
    EACH(i, n) while (queues[i].first) await_change(UINT64_MAX);
    EACH(i, n) merge_clock(&d->finished, &queues[i].after);
    return d->vk.QueueWaitIdle(d->real_queue);
}

static VkResult QueueWaitIdle(VkQueue queue) {
    ENTER(queue);
    return wait_idle(d, (Queue *)queue, 1);
}

static VkResult DeviceWaitIdle(VkDevice device) {
    ENTER(device);
    return wait_idle(d, d->queues, d->queue_count);
}

static VkResult AcquireNextImageKHR(VkDevice device, VkSwapchainKHR swapchain, uint64_t timeout,
                                    VkSemaphore semaphore, VkFence fence, uint32_t *out) {
    ENTER(device);
    unlock();
    VkResult result = d->vk.AcquireNextImageKHR(device, swapchain, timeout, semaphore, fence, out);
    lock();
    if (result != VK_SUCCESS && result != VK_SUBOPTIMAL_KHR) return result;
    if (semaphore) add_signal(FIND(semaphore), 0, (Clock){0});
    if (fence) FIND(fence)->fence.sent = true;
    run_ready_work(d);
    return result;
}

const Hook wait_hooks[] = {
    HOOK(GetFenceStatus), HOOK(WaitForFences), HOOK(ResetFences), HOOK(GetSemaphoreCounterValue),
    HOOK(WaitSemaphores), HOOK(SignalSemaphore), HOOK(QueueWaitIdle), HOOK(DeviceWaitIdle),
    HOOK(AcquireNextImageKHR), {0},
};
