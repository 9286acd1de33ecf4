/* Queue family ownership of exclusive images, by level and layer, in the order that work runs.
 *
 *     UNOWNED --any use--> OWNED --release--> RELEASED --matching acquire--> OWNED
 *
 * A barrier from VK_IMAGE_LAYOUT_UNDEFINED gives up the contents, so any family may start anew
 * with one. Each step below returns what is wrong with it, or NULL.
 */
#include "gpu.h"

static const char *plain_use(Ownership *o, Queue *queue, const Use *use) {
    bool discards = use->is_barrier && use->old_layout == VK_IMAGE_LAYOUT_UNDEFINED;
    if (o->state == UNOWNED || discards) *o = (Ownership){OWNED, queue->family};
    if (o->state == RELEASED) return "does not own it: it is released and not yet acquired";
    return o->family == queue->family ? NULL : "does not own it: another family does";
}

static const char *release(Ownership *o, Queue *queue, uint64_t batch, const Use *use) {
    const char *fault = plain_use(o, queue, use);
    *o = (Ownership){RELEASED, queue->family, queue->number, batch, *use};
    return fault;
}

static const char *acquire(Ownership *o, Queue *queue, const Use *use) {
    Ownership was = *o;
    *o = (Ownership){OWNED, queue->family};
    if (was.state != RELEASED) return "acquires it with no release before";
    if (was.release.from_family != use->from_family || was.release.to_family != use->to_family)
        return "acquires it, but release and acquire disagree on the families";
    if (memcmp(&was.release.range, &use->range, sizeof use->range))
        return "acquires it, but release and acquire disagree on the range";
    if (was.release.old_layout != use->old_layout || was.release.new_layout != use->new_layout)
        return "acquires it, but release and acquire disagree on the layouts";
    if (queue->after.batch[was.release_queue] < was.release_batch)
        return "acquires it, but no semaphore wait orders that after the release";
    if (queue->fully_after.batch[was.release_queue] < was.release_batch)
        return "acquires it, but the semaphore wait does not cover ALL_COMMANDS";
    return NULL;
}

void check_ownership(Queue *queue, uint64_t batch, const Use *recorded) {
    Object *image = follow(queue->device, recorded->object);
    if (!image || !image->image.owners) return;
    Use use = *recorded;
    VkImageSubresourceRange *r = &use.range;
    uint32_t levels = image->image.info.mipLevels, layers = image->image.info.arrayLayers;
    if (image->image.info.imageType == VK_IMAGE_TYPE_3D) r->baseArrayLayer = 0;
    if (r->baseMipLevel >= levels || r->baseArrayLayer >= layers) return; /* validation's case */
    r->levelCount = MIN(r->levelCount, levels - r->baseMipLevel);
    r->layerCount = MIN(r->layerCount, layers - r->baseArrayLayer);

    bool transfers = use.is_barrier && use.from_family != use.to_family;
    bool releases = transfers && use.from_family == queue->family;
    bool acquires = transfers && use.to_family == queue->family;
    sim.releases += releases;
    sim.acquires += acquires;
    const char *first_fault = NULL;
    if (transfers && !releases && !acquires) first_fault = "is no party to the transfer";
    EACH(level, r->levelCount) EACH(layer, r->layerCount) {
        Ownership *o =
            &image->image.owners[(r->baseMipLevel + level) * layers + r->baseArrayLayer + layer];
        const char *fault = releases   ? release(o, queue, batch, &use)
                            : acquires ? acquire(o, queue, &use)
                                       : plain_use(o, queue, &use);
        if (!first_fault) first_fault = fault;
    }
    if (first_fault)
        violation("%s on image 0x%" PRIx64 " (levels %u+%u, layers %u+%u): family %u %s",
                  use.command, use.object.handle, r->baseMipLevel, r->levelCount,
                  r->baseArrayLayer, r->layerCount, queue->family, first_fault);
}
