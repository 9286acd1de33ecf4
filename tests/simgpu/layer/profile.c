/* Reads the profile that _profiles.py has written: lines of a word, and numbers or a name. */
#include <stdio.h>

#include "gpu.h"

/* The limits that the driver must be able to honour, and those that only the layer enforces. */
#define CAPPED_LIMITS(X) \
    X(maxImageDimension1D) X(maxImageDimension2D) X(maxImageDimension3D) \
    X(maxImageDimensionCube) X(maxImageArrayLayers) X(maxSamplerAllocationCount) \
    X(maxSamplerAnisotropy) X(maxSamplerLodBias) X(maxFramebufferWidth) X(maxFramebufferHeight)
#define OWN_LIMITS(X) \
    X(maxMemoryAllocationCount) X(nonCoherentAtomSize) X(optimalBufferCopyOffsetAlignment) \
    X(optimalBufferCopyRowPitchAlignment)

static void read_line(Profile *p, const char *line) {
    char word[64] = "";
    uint64_t n[6] = {0};
    sscanf(line, "%63s %" SCNu64 " %" SCNu64 " %" SCNu64 " %" SCNu64 " %" SCNu64 " %" SCNu64, word,
           n, n + 1, n + 2, n + 3, n + 4, n + 5);
    const char *rest = line + strlen(word) + 1;
    VkPhysicalDeviceMemoryProperties *m = &p->memory;
#define IS(name) !strcmp(word, name)
    if (IS("name")) p->name = rest;
    if (IS("device")) p->type = n[0], p->version = n[1], p->max_allocation = n[2];
    if (IS("images"))
        p->image_alignment = n[0], p->dedicated_preferred_from = n[1], p->identical_memory = n[2];
    if (IS("family") && p->family_count < MAX_QUEUES)
        p->families[p->family_count++] =
            (VkQueueFamilyProperties){n[0], n[1], n[2], {n[3], n[4], n[5]}};
    if (IS("type")) m->memoryTypes[m->memoryTypeCount++] = (VkMemoryType){n[0], n[1]};
    if (IS("heap")) m->memoryHeaps[m->memoryHeapCount++] = (VkMemoryHeap){n[1] * MIB, n[0]};
    if (IS("extension")) PUSH(p->extensions, rest);
    if (IS("layout")) PUSH(p->host_layouts, (VkImageLayout)n[0]);
    if (IS("format")) PUSH(p->formats, (struct Offered){n[0], n[1]});
    if (IS("lacks")) PUSH(p->lacking, (struct Place){n[0], n[1]});
#define X(name) if (IS(#name)) p->limits.name = n[0];
    CAPPED_LIMITS(X) OWN_LIMITS(X) X(bufferImageGranularity)
#undef X
}

void read_profile(Profile *p, const char *text) {
    char *rest = p->text = strdup(text);
    while (rest) read_line(p, strsep(&rest, "\n"));
}

void free_profile(Profile *p) {
    void *parts[] = {p->text, p->extensions.at, p->host_layouts.at, p->formats.at, p->lacking.at};
    EACH(i, COUNT(parts)) free(parts[i]);
}

bool has_extension(const Profile *p, const char *name) {
    EACH(i, p->extensions.count) if (!strcmp(name, p->extensions.at[i])) return true;
    return false;
}

void apply_limits(const Profile *p, VkPhysicalDeviceLimits *limits) {
#define X(name) if (p->limits.name) limits->name = MIN(limits->name, p->limits.name);
    CAPPED_LIMITS(X)
#undef X
#define X(name) if (p->limits.name) limits->name = p->limits.name;
    OWN_LIMITS(X)
#undef X
    limits->bufferImageGranularity =
        MAX(limits->bufferImageGranularity, p->limits.bufferImageGranularity);
}
