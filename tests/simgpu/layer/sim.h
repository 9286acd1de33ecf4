/* The simulated GPU: two Vulkan layers in one library, with Khronos validation between them.
 *
 *     application -> front -> validation -> GPU -> driver
 *
 * The front counts calls and makes them fail. It sits above validation so that validation never
 * books a call that did not happen, and so that validation's own calls are not counted.
 * The GPU shows a profile's queues and memory, and runs everything on the driver's one queue.
 *
 * One lock guards all state. Entry points take it; every other function expects it to be held.
 */
#pragma once
#define VK_ENABLE_BETA_EXTENSIONS /* the portability subset */
#define VK_NO_PROTOTYPES
#include <inttypes.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <vulkan/vulkan.h>
#include <vulkan/vk_layer.h>

#include "functions.h"
#include "host_copy.h"

#define EXPORT __attribute__((visibility("default")))
#define COUNT(array) (sizeof(array) / sizeof *(array))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define EACH(i, n) for (uint32_t i = 0; i < (n); i++)
#define MIB ((VkDeviceSize)1 << 20)
#define MAX_QUEUES 16

#define LIST(type) struct { type *at; uint32_t count, capacity; }
#define PUSH(list, ...) \
    do { \
        if ((list).count == (list).capacity) { \
            (list).capacity = 2 * (list).capacity + 4; \
            (list).at = realloc((list).at, (list).capacity * sizeof *(list).at); \
        } \
        (list).at[(list).count++] = (__VA_ARGS__); \
    } while (0)

/* control.c: what a test sets and reads */

typedef struct { int64_t now, peak; } Gauge;

static inline void move_gauge(Gauge *gauge, int64_t change) {
    gauge->now += change;
    gauge->peak = MAX(gauge->peak, gauge->now);
}

typedef struct {
    int blocks;
    uint32_t waiting;
    uint64_t patience, nanoseconds; /* the longest that a call is blocked; what each call takes */
    LIST(uint32_t) callers;
} Delay;

typedef struct {
    uint64_t calls[FUNCTION_COUNT], submissions[MAX_QUEUES], graphics_submissions;
    uint64_t transfer_submissions, allocations, dedicated_allocations, releases, acquires;
    uint64_t unaligned_copies, blitted_texels, unpitched_copies;
    Gauge image_bytes, allocated_bytes, local_bytes;
    Delay delays[FUNCTION_COUNT];
    uint64_t texels_per_second; /* of uploads; 0 if they take no time */
    bool one_engine;            /* an upload that takes time stops every queue */
    int64_t live[FUNCTION_COUNT]; /* by the function that creates the object */
    int holds[2];                 /* by Queue.is_graphics */
    VkDeviceSize heap_caps[VK_MAX_MEMORY_HEAPS], device_cap, host_cap, dedicated_required_from;
    LIST(struct Hidden { VkFormat format; VkFormatFeatureFlags2 mask; }) hidden;
    LIST(VkFormat) slower_from_host;
    struct { int64_t countdown, times; int function, hit; VkResult result; } fault;
    int64_t loss_countdown;
    bool any_device_lost;
} Sim;

extern Sim sim;
extern const char *const function_names[FUNCTION_COUNT];
void lock(void);
void unlock(void);
void unlock_at_exit(int *guard);
/* Holds the lock until the enclosing block ends. */
#define LOCKED __attribute__((cleanup(unlock_at_exit), unused)) int guard = (lock(), 0)
void announce_change(void);
uint64_t now(void);
uint64_t deadline_after(uint64_t nanoseconds);
bool await_change(uint64_t deadline);
void violation(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* chain.c: the loader's interface */

typedef struct { const char *name; PFN_vkVoidFunction function; } Hook;
/* The conditional has the compiler check the signature against the header. */
#define HOOK(name) {"vk" #name, (PFN_vkVoidFunction)(1 ? name : (PFN_vk##name)0)}

/* One layer's record of an instance or a device, with the functions of the layer beneath. */
typedef struct Link {
    struct Link *next;
    void *key;
    PFN_vkGetInstanceProcAddr instance_proc;
    PFN_vkGetDeviceProcAddr device_proc;
#define X(name) PFN_vk##name name;
    FUNCTIONS(X)
#undef X
} Link;

void *find_link(Link *links, const void *dispatchable);
void remove_link(Link **links, Link *link);
VkResult chain_instance(Link **links, Link *link, const VkInstanceCreateInfo *info,
                        const VkAllocationCallbacks *allocator, VkInstance *instance);
VkResult chain_device(Link **links, Link *link, VkInstance instance, VkPhysicalDevice physical,
                      const VkDeviceCreateInfo *info, const VkAllocationCallbacks *allocator,
                      VkDevice *device);
VkLayerDeviceCreateInfo *loader_device_info(const VkDeviceCreateInfo *info, VkLayerFunction which);
PFN_vkVoidFunction find_hook(const Hook *const *tables, const char *name);
void *find_struct(const void *chain, VkStructureType type);

/* What the front asks of the GPU. */
void gpu_lose(VkDevice device);
uint32_t gpu_held_submissions(bool graphics);
void gpu_run_ready_work(void);
