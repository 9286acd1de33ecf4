/* A device's table of objects, and the rule that nothing goes while the GPU may use it.
 * Both drivers use addresses for handles, so live handles differ even across types. */
#include "gpu.h"

static Object **slot_of(Device *d, uint64_t handle) {
    Object **slot = &d->objects[(handle * UINT64_C(0x9E3779B97F4A7C15) >> 40) % BUCKETS];
    while (*slot && (*slot)->self.handle != handle) slot = &(*slot)->next;
    return slot;
}

Object *add_object(Device *d, Kind kind, uint64_t handle) {
    static uint64_t last_id;
    Object *object = calloc(1, sizeof *object);
    object->kind = kind;
    object->self = (Ref){handle, ++last_id};
    return *slot_of(d, handle) = object;
}

/* NULL for the null handle, and for what is not tracked, such as a swapchain's images. */
Object *find_object(Device *d, uint64_t handle) { return *slot_of(d, handle); }

Ref ref_to(Device *d, uint64_t handle) {
    Object *object = find_object(d, handle);
    return object ? object->self : (Ref){0};
}

Object *follow(Device *d, Ref ref) {
    Object *object = find_object(d, ref.handle);
    return object && object->self.id == ref.id ? object : NULL;
}

void adopt(Device *d, Object *pool, Object *child) {
    child->parent = pool->self;
    /* Children that were freed one by one are dropped here, before the list would grow. */
    if (pool->children.count == pool->children.capacity) {
        uint32_t kept = 0;
        EACH(i, pool->children.count)
            if (follow(d, pool->children.at[i])) pool->children.at[kept++] = pool->children.at[i];
        pool->children.count = kept;
    }
    PUSH(pool->children, child->self);
}

void remove_children(Device *d, Object *pool) {
    EACH(i, pool->children.count) remove_object(d, follow(d, pool->children.at[i]));
    pool->children.count = 0;
}

void remove_object(Device *d, Object *object) {
    if (!object) return;
    remove_children(d, object);
    *slot_of(d, object->self.handle) = object->next;
    switch (object->kind) {
    case MEMORY:
        count_memory(d, &object->memory, -1);
        free(object->memory.cache);
        break;
    case IMAGE:
        if (object->parent.id) move_gauge(&sim.image_bytes, -(int64_t)object->image.size);
        free(object->image.owners);
        break;
    case SEMAPHORE: free(object->semaphore.signals.at); break;
    case COMMAND_BUFFER:
        free(object->commands.uses.at);
        free(object->commands.bound);
        break;
    case DESCRIPTOR_SET:
    case FRAMEBUFFER:
        EACH(i, object->bindings.count) free(object->bindings.at[i].at);
        free(object->bindings.at);
        break;
    default: break;
    }
    free(object->children.at);
    free(object);
}

/* Work is pending until the application has seen it finish, through a fence, a semaphore or an
 * idle wait. */
void check_idle(Device *d, Object *object, const char *function) {
    if (!object || d->lost) return;
    EACH(i, d->queue_count) {
        if (object->last_use.batch[i] <= d->finished.batch[i]) continue;
        violation("%s on 0x%" PRIx64 ", which pending work on family %u uses", function,
                  object->self.handle, d->queues[i].family);
        abandon_commands(d); /* a failed test says more than a crash in the driver */
        return;
    }
}
