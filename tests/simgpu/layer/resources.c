/* Making and destroying the objects that the checks follow. */
#include "gpu.h"

/* Mesa 22.3's submit thread still touches a timeline semaphore just after it has signalled the
 * batch's fence, so destroying one at that moment, legal as it is, can crash lavapipe. */
static void let_driver_finish(Device *d, Object *object) {
    if (object && object->kind == SEMAPHORE) d->vk.QueueWaitIdle(d->real_queue);
}

/* Defines vkCreate<name> and vkDestroy<name>. The braces that follow fill in the new `object`. */
#define TRACKED(name, kind) \
    static void describe##name(Device *, Object *, const Vk##name##CreateInfo *); \
    static VkResult Create##name(VkDevice device, const Vk##name##CreateInfo *info, \
                                 const VkAllocationCallbacks *a, Vk##name *out) { \
        ENTER(device); \
        VkResult result = d->vk.Create##name(device, info, a, out); \
        if (!result) describe##name(d, ADD(kind, *out), info); \
        return result; \
    } \
    DESTROYER(name) \
    static void describe##name(Device *d, Object *object, const Vk##name##CreateInfo *info)

#define DESTROYER(name) \
    static void Destroy##name(VkDevice device, Vk##name handle, const VkAllocationCallbacks *a) { \
        ENTER(device); \
        check_idle(d, FIND(handle), "vkDestroy" #name); \
        let_driver_finish(d, FIND(handle)); \
        remove_object(d, FIND(handle)); \
        d->vk.Destroy##name(device, handle, a); \
    }

static void set_binding(Object *set, uint32_t binding, uint32_t element, Ref ref) {
    while (set->bindings.count <= binding) PUSH(set->bindings, (Refs){0});
    Refs *elements = &set->bindings.at[binding];
    while (elements->count <= element) PUSH(*elements, (Ref){0});
    elements->at[element] = ref;
}

TRACKED(Buffer, BUFFER) {}

TRACKED(DescriptorPool, DESCRIPTOR_POOL) {}

TRACKED(Image, IMAGE) {
    VkMemoryRequirements needs;
    d->vk.GetImageMemoryRequirements(d->handle, (VkImage)object->self.handle, &needs);
    object->image.info = *info;
    object->image.size = needs.size;
    object->image.needs_dedicated = needs.size >= sim.dedicated_required_from;
    if (info->sharingMode == VK_SHARING_MODE_EXCLUSIVE)
        object->image.owners = calloc(info->mipLevels * info->arrayLayers, sizeof(Ownership));
}

TRACKED(ImageView, VIEW) {
    object->parent = REF(info->image);
    object->view = info->subresourceRange;
}

TRACKED(Framebuffer, FRAMEBUFFER) {
    if (info->flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT) return;
    EACH(i, info->attachmentCount) set_binding(object, 0, i, REF(info->pAttachments[i]));
}

TRACKED(Fence, FENCE) { object->fence.sent = info->flags & VK_FENCE_CREATE_SIGNALED_BIT; }

TRACKED(Semaphore, SEMAPHORE) {
    const VkSemaphoreTypeCreateInfo *type =
        find_struct(info, VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
    object->semaphore.timeline = type && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE;
    if (object->semaphore.timeline) add_signal(object, type->initialValue, (Clock){0});
}

static VkResult CreateCommandPool(VkDevice device, const VkCommandPoolCreateInfo *info,
                                  const VkAllocationCallbacks *a, VkCommandPool *out) {
    ENTER(device);
    VkCommandPoolCreateInfo real = *info;
    real.queueFamilyIndex = 0;
    VkResult result = d->vk.CreateCommandPool(device, &real, a, out);
    if (!result) ADD(COMMAND_POOL, *out)->pool_family = info->queueFamilyIndex;
    return result;
}

DESTROYER(CommandPool)

static VkResult ResetCommandPool(VkDevice device, VkCommandPool pool,
                                 VkCommandPoolResetFlags flags) {
    ENTER(device);
    check_idle(d, FIND(pool), "vkResetCommandPool");
    return d->vk.ResetCommandPool(device, pool, flags);
}

static VkResult AllocateCommandBuffers(VkDevice device, const VkCommandBufferAllocateInfo *info,
                                       VkCommandBuffer *out) {
    ENTER(device);
    VkResult result = d->vk.AllocateCommandBuffers(device, info, out);
    if (result) return result;
    Object *pool = FIND(info->commandPool);
    EACH(i, info->commandBufferCount) {
        Object *buffer = ADD(COMMAND_BUFFER, out[i]);
        buffer->commands.family = pool->pool_family;
        buffer->commands.bound = calloc(2, sizeof *buffer->commands.bound);
        adopt(d, pool, buffer);
    }
    return VK_SUCCESS;
}

static void FreeCommandBuffers(VkDevice device, VkCommandPool pool, uint32_t n,
                               const VkCommandBuffer *buffers) {
    ENTER(device);
    EACH(i, n) {
        check_idle(d, FIND(buffers[i]), "vkFreeCommandBuffers");
        remove_object(d, FIND(buffers[i]));
    }
    d->vk.FreeCommandBuffers(device, pool, n, buffers);
}

static VkResult AllocateDescriptorSets(VkDevice device, const VkDescriptorSetAllocateInfo *info,
                                       VkDescriptorSet *out) {
    ENTER(device);
    VkResult result = d->vk.AllocateDescriptorSets(device, info, out);
    if (result) return result;
    EACH(i, info->descriptorSetCount)
        adopt(d, FIND(info->descriptorPool), ADD(DESCRIPTOR_SET, out[i]));
    return VK_SUCCESS;
}

static VkResult FreeDescriptorSets(VkDevice device, VkDescriptorPool pool, uint32_t n,
                                   const VkDescriptorSet *sets) {
    ENTER(device);
    EACH(i, n) {
        check_idle(d, FIND(sets[i]), "vkFreeDescriptorSets");
        remove_object(d, FIND(sets[i]));
    }
    return d->vk.FreeDescriptorSets(device, pool, n, sets);
}

static VkResult ResetDescriptorPool(VkDevice device, VkDescriptorPool pool,
                                    VkDescriptorPoolResetFlags flags) {
    ENTER(device);
    check_idle(d, FIND(pool), "vkResetDescriptorPool");
    remove_children(d, FIND(pool));
    return d->vk.ResetDescriptorPool(device, pool, flags);
}

static Ref written(Device *d, const VkWriteDescriptorSet *write, uint32_t i) {
    switch (write->descriptorType) {
    case VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER:
    case VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE:
    case VK_DESCRIPTOR_TYPE_STORAGE_IMAGE:
    case VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT: return REF(write->pImageInfo[i].imageView);
    case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER:
    case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER:
    case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC:
    case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC: return REF(write->pBufferInfo[i].buffer);
    default: return (Ref){0};
    }
}

static void UpdateDescriptorSets(VkDevice device, uint32_t n, const VkWriteDescriptorSet *writes,
                                 uint32_t copy_count, const VkCopyDescriptorSet *copies) {
    ENTER(device);
    for (const VkWriteDescriptorSet *w = writes; w < writes + n; w++)
        EACH(i, w->descriptorCount)
            set_binding(FIND(w->dstSet), w->dstBinding, w->dstArrayElement + i, written(d, w, i));
    d->vk.UpdateDescriptorSets(device, n, writes, copy_count, copies);
}

#define PAIR(name) HOOK(Create##name), HOOK(Destroy##name)

const Hook resource_hooks[] = {
    PAIR(Buffer), PAIR(DescriptorPool), PAIR(Image), PAIR(ImageView), PAIR(Framebuffer),
    PAIR(Fence), PAIR(Semaphore), PAIR(CommandPool), HOOK(ResetCommandPool),
    HOOK(AllocateCommandBuffers), HOOK(FreeCommandBuffers), HOOK(AllocateDescriptorSets),
    HOOK(FreeDescriptorSets), HOOK(ResetDescriptorPool), HOOK(UpdateDescriptorSets), {0},
};
