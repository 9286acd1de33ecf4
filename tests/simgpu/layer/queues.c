/* Many queues on the driver's one.
 *
 * A batch waits in its simulated queue until that queue is not held and every signal that it
 * waits for has been sent to the driver. So whatever the driver has is sure to finish, and no
 * queue can block another. Where uploads take time (engines.c), it then waits that out as well.
 */
#include "gpu.h"

#define SIGNALS_KEPT 2048

typedef struct Batch {
    struct Batch *next;
    uint64_t number, uploaded_texels, done_at;
    bool ends_submission;
    VkFence fence;
    LIST(VkSemaphore) waits, signals;
    LIST(uint64_t) wait_values, signal_values;
    LIST(VkPipelineStageFlags) stages;
    LIST(VkCommandBuffer) buffers;
    Uses image_uses;
} Batch;

/* The first signal sent that satisfies a wait for `value`, or NULL. */
const Signal *signal_reaching(Object *semaphore, uint64_t value) {
    const Signal *signals = semaphore->semaphore.signals.at, *found = NULL;
    if (!semaphore->semaphore.timeline) value = 0;
    for (uint32_t i = semaphore->semaphore.signals.count; i-- && signals[i].value >= value;)
        found = &signals[i];
    return found;
}

void add_signal(Object *semaphore, uint64_t value, Clock clock) {
    __typeof__(semaphore->semaphore.signals) *signals = &semaphore->semaphore.signals;
    if (!semaphore->semaphore.timeline) signals->count = 0;
    if (signals->count == 2 * SIGNALS_KEPT) { /* so that a long run's memory stays flat */
        memcpy(signals->at, signals->at + SIGNALS_KEPT, SIGNALS_KEPT * sizeof(Signal));
        signals->count = SIGNALS_KEPT;
    }
    PUSH(*signals, (Signal){value, clock});
}

/* Marks an object as used by a batch, along with everything that it stands for. */
static void add_use(Queue *queue, Batch *batch, Use use) {
    Object *object = follow(queue->device, use.object);
    if (!object) return;
    object->last_use.batch[queue->number] = batch->number;
    if (object->kind == IMAGE) PUSH(batch->image_uses, use);
    if (object->kind == DESCRIPTOR_SET || object->kind == FRAMEBUFFER)
        EACH(i, object->bindings.count) EACH(j, object->bindings.at[i].count)
            add_use(queue, batch, (Use){object->bindings.at[i].at[j], use.command});
    if (object->kind == COMMAND_BUFFER) {
        batch->uploaded_texels += object->commands.uploaded_texels;
        EACH(i, object->commands.uses.count) add_use(queue, batch, object->commands.uses.at[i]);
    }
    Use parent = {object->parent, use.command};
    if (object->kind == VIEW) parent.range = object->view;
    add_use(queue, batch, parent);
}

static void enqueue(Queue *queue, const VkSubmitInfo *info) {
    Device *d = queue->device;
    const VkTimelineSemaphoreSubmitInfo *values =
        find_struct(info, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO);
    Batch *batch = calloc(1, sizeof *batch);
    batch->number = ++queue->submitted;
    EACH(i, info->waitSemaphoreCount) {
        bool has_value = values && i < values->waitSemaphoreValueCount;
        PUSH(batch->waits, info->pWaitSemaphores[i]);
        PUSH(batch->wait_values, has_value ? values->pWaitSemaphoreValues[i] : 0);
        PUSH(batch->stages, info->pWaitDstStageMask[i]);
        add_use(queue, batch, (Use){REF(info->pWaitSemaphores[i])});
    }
    EACH(i, info->signalSemaphoreCount) {
        bool has_value = values && i < values->signalSemaphoreValueCount;
        PUSH(batch->signals, info->pSignalSemaphores[i]);
        PUSH(batch->signal_values, has_value ? values->pSignalSemaphoreValues[i] : 0);
        add_use(queue, batch, (Use){REF(info->pSignalSemaphores[i])});
    }
    EACH(i, info->commandBufferCount) {
        PUSH(batch->buffers, info->pCommandBuffers[i]);
        add_use(queue, batch, (Use){REF(info->pCommandBuffers[i])});
    }
    *(queue->first ? &queue->last->next : &queue->first) = batch;
    queue->last = batch;
}

static void dequeue(Queue *queue) {
    Batch *b = queue->first;
    queue->first = b->next;
    void *parts[] = {b->waits.at,  b->signals.at, b->wait_values.at, b->signal_values.at,
                     b->stages.at, b->buffers.at, b->image_uses.at,  b};
    EACH(i, COUNT(parts)) free(parts[i]);
}

static bool can_send(Queue *queue) {
    Device *d = queue->device;
    Batch *batch = queue->first;
    if (!batch || (sim.holds[queue->is_graphics] && !d->lost)) return false;
    EACH(i, batch->waits.count) {
        Object *semaphore = FIND(batch->waits.at[i]);
        if (!semaphore || !signal_reaching(semaphore, batch->wait_values.at[i])) return false;
    }
    /* A program that has destroyed these is already reported; the driver must not see them. */
    EACH(i, batch->signals.count) if (!FIND(batch->signals.at[i])) return false;
    return !batch->fence || FIND(batch->fence);
}

static bool has_taken_its_time(Queue *queue) {
    Batch *b = queue->first;
    if (queue->device->lost) return true;
    if (!b->done_at) {
        if (now() < queue->device->engine_busy_until) return false;
        b->done_at = start_copies(queue, b->uploaded_texels);
    }
    return now() >= b->done_at;
}

static void send_first(Queue *queue) {
    Device *d = queue->device;
    Batch *b = queue->first;
    EACH(i, b->waits.count) {
        Object *semaphore = FIND(b->waits.at[i]);
        const Clock *clock = &signal_reaching(semaphore, b->wait_values.at[i])->clock;
        merge_clock(&queue->after, clock);
        if (b->stages.at[i] &
            (VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT))
            merge_clock(&queue->fully_after, clock);
        if (!semaphore->semaphore.timeline) semaphore->semaphore.signals.count = 0;
    }
    queue->after.batch[queue->number] = b->number;
    EACH(i, b->image_uses.count) check_ownership(queue, b->number, &b->image_uses.at[i]);
    EACH(i, b->signals.count)
        add_signal(FIND(b->signals.at[i]), b->signal_values.at[i], queue->after);
    if (b->fence) {
        FIND(b->fence)->fence.sent = true;
        FIND(b->fence)->fence.clock = queue->after;
    }

    VkTimelineSemaphoreSubmitInfo values = {
        VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO, NULL, b->waits.count, b->wait_values.at,
        b->signals.count, b->signal_values.at};
    VkSubmitInfo info = {
        VK_STRUCTURE_TYPE_SUBMIT_INFO, &values, b->waits.count, b->waits.at, b->stages.at,
        b->buffers.count, b->buffers.at, b->signals.count, b->signals.at};
    VkResult result = d->vk.QueueSubmit(d->real_queue, 1, &info, b->fence);
    if (result) violation("the driver's own vkQueueSubmit failed with %d", result);
    dequeue(queue);
}

void run_ready_work(Device *d) {
    for (bool progress = true; progress;) {
        progress = false;
        for (Queue *queue = d->queues; queue < d->queues + d->queue_count; queue++)
            for (; can_send(queue) && has_taken_its_time(queue); progress = true) send_first(queue);
    }
    announce_change();
}

/* Makes sure that no command submitted so far runs from now on. Batches still signal. */
void abandon_commands(Device *d) {
    EACH(i, d->queue_count)
        for (Batch *b = d->queues[i].first; b; b = b->next)
            b->buffers.count = b->image_uses.count = 0;
    d->vk.QueueWaitIdle(d->real_queue);
}

void discard_batches(Device *d) {
    EACH(i, d->queue_count) while (d->queues[i].first) dequeue(&d->queues[i]);
    d->vk.QueueWaitIdle(d->real_queue);
}

void gpu_run_ready_work(void) {
    for (Link *link = devices; link; link = link->next) run_ready_work((Device *)link);
    announce_change();
}

/* Held commands never run. Their signals do, so that validation sees the waits end normally;
 * the front layer turns each result into VK_ERROR_DEVICE_LOST. */
void gpu_lose(VkDevice device) {
    Device *d = find_link(devices, device);
    if (!d || d->lost) return;
    d->lost = true;
    abandon_commands(d);
    run_ready_work(d);
    discard_batches(d);
}

uint32_t gpu_held_submissions(bool graphics) {
    uint32_t count = 0;
    for (Device *d = (Device *)devices; d; d = (Device *)d->vk.next)
        EACH(i, d->queue_count)
            for (Batch *b = d->queues[i].first; b; b = b->next)
                count += b->ends_submission && d->queues[i].is_graphics == graphics;
    return count;
}

static VkResult QueueSubmit(VkQueue handle, uint32_t n, const VkSubmitInfo *infos, VkFence fence) {
    ENTER(handle);
    Queue *queue = (Queue *)handle;
    sim.submissions[queue->family]++;
    ++*(queue->is_graphics ? &sim.graphics_submissions : &sim.transfer_submissions);
    EACH(i, n) enqueue(queue, &infos[i]);
    if (!n) enqueue(queue, &(VkSubmitInfo){VK_STRUCTURE_TYPE_SUBMIT_INFO});
    queue->last->ends_submission = true;
    queue->last->fence = fence;
    add_use(queue, queue->last, (Use){REF(fence)});
    if (d->lost) abandon_commands(d);
    run_ready_work(d);
    if (d->lost) discard_batches(d);
    return VK_SUCCESS;
}

static VkResult QueueSubmit2(VkQueue handle, uint32_t n, const VkSubmitInfo2 *infos, VkFence f) {
    LOCKED;
    violation("vkQueueSubmit2 is not simulated");
    return VK_ERROR_UNKNOWN;
}

/* Presenting cannot be put off, so on a held queue it blocks, as a full swapchain would. */
static VkResult QueuePresentKHR(VkQueue handle, const VkPresentInfoKHR *info) {
    ENTER(handle);
    while (((Queue *)handle)->first) await_change(UINT64_MAX);
    EACH(i, info->waitSemaphoreCount) {
        Object *semaphore = FIND(info->pWaitSemaphores[i]);
        while (!d->lost && !signal_reaching(semaphore, 0)) await_change(UINT64_MAX);
        semaphore->semaphore.signals.count = 0;
    }
    return d->lost ? VK_ERROR_DEVICE_LOST : d->vk.QueuePresentKHR(d->real_queue, info);
}

const Hook queue_hooks[] = {HOOK(QueueSubmit), HOOK(QueueSubmit2), HOOK(QueuePresentKHR), {0}};
