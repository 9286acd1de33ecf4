/* The GPU layer: a profile's hardware on top of a driver with one queue and one memory type. */
#pragma once
#include "sim.h"

/* profile.c. What a profile leaves zero is the driver's own. */

typedef struct {
    char *text;
    const char *name;
    VkPhysicalDeviceType type;
    uint32_t version, family_count;
    VkQueueFamilyProperties families[MAX_QUEUES];
    VkPhysicalDeviceMemoryProperties memory;
    VkPhysicalDeviceLimits limits;
    VkDeviceSize max_allocation, image_alignment, dedicated_preferred_from;
    LIST(const char *) extensions;
    LIST(VkImageLayout) host_layouts;
    bool identical_memory;
    LIST(struct Offered { VkFormat format; VkFormatFeatureFlags features; }) formats;
    LIST(struct Place { VkStructureType type; size_t offset; }) lacking; /* features */
} Profile;

void read_profile(Profile *profile, const char *text);
void free_profile(Profile *profile);
bool has_extension(const Profile *profile, const char *name);
void apply_limits(const Profile *profile, VkPhysicalDeviceLimits *limits);

/* A clock holds, for each queue, the number of the last batch that is known to come before
 * some event. Clocks travel with semaphores and fences, so what the checks find depends on how
 * the program synchronises, and never on how fast the driver happens to be. */
typedef struct { uint64_t batch[MAX_QUEUES]; } Clock;

static inline void merge_clock(Clock *into, const Clock *from) {
    EACH(i, MAX_QUEUES) into->batch[i] = MAX(into->batch[i], from->batch[i]);
}

/* Drivers reuse handles, so a reference also holds an id that is never used again. */
typedef struct { uint64_t handle, id; } Ref;

/* One thing that a command does to an object. Only images have a range or barriers. */
typedef struct {
    Ref object;
    const char *command;
    VkImageSubresourceRange range;
    bool is_barrier;
    uint32_t from_family, to_family;
    VkImageLayout old_layout, new_layout;
} Use;
typedef LIST(Use) Uses;

/* Who owns one level of one layer, and the release that awaits its acquire, if any. */
typedef struct {
    enum { UNOWNED, OWNED, RELEASED } state;
    uint32_t family, release_queue;
    uint64_t release_batch;
    Use release;
} Ownership;

typedef struct {
    VkDeviceSize size, mapped_from, mapped_to;
    uint32_t type;
    VkImage dedicated_to;
    char *real, *cache; /* the driver's mapping, and what a non-coherent type shows */
} Memory;

typedef struct { uint64_t value; Clock clock; } Signal;
typedef LIST(Ref) Refs;
#define MAX_BOUND_SETS 32

typedef enum {
    MEMORY, BUFFER, IMAGE, VIEW, FRAMEBUFFER, DESCRIPTOR_POOL, DESCRIPTOR_SET, COMMAND_POOL,
    COMMAND_BUFFER, FENCE, SEMAPHORE,
} Kind;

typedef struct Object {
    struct Object *next;
    Kind kind;
    Ref self;
    Ref parent; /* a resource's memory, a view's image, or the pool that this came from */
    Refs children;
    Clock last_use;
    union {
        Memory memory;
        struct {
            VkImageCreateInfo info;
            VkDeviceSize size;
            bool needs_dedicated;
            VkImageLayout host_layout; /* from a transition on the host, until a barrier */
            Ownership *owners; /* NULL where sharing is concurrent */
        } image;
        VkImageSubresourceRange view;
        LIST(Refs) bindings; /* of a descriptor set; a framebuffer has one, of attachments */
        uint32_t pool_family;
        struct {
            uint32_t family;
            uint64_t uploaded_texels;
            Uses uses;
            Ref (*bound)[MAX_BOUND_SETS];
        } commands;
        struct { bool sent; Clock clock; } fence; /* sent: the driver will signal it */
        struct { bool timeline; LIST(Signal) signals; } semaphore; /* those that were sent */
    };
} Object;

typedef struct { Link vk; VkInstance handle; Profile profile; bool sees_portable; } Instance;

typedef struct Queue {
    void *loader_data;
    struct Device *device;
    uint32_t number, family, index;
    bool is_graphics; /* the first graphics queue; all others count as transfer queues */
    uint64_t submitted;
    Clock after;       /* what comes before this queue's next signal */
    Clock fully_after; /* the same, through waits that block every stage */
    struct Batch *first, *last; /* submitted, but not yet sent to the driver */
} Queue;

#define BUCKETS 16384

typedef struct Device {
    Link vk;
    VkDevice handle;
    VkPhysicalDevice physical;
    VkQueue real_queue;
    const Profile *profile;
    VkQueueFamilyProperties families[MAX_QUEUES];
    VkPhysicalDeviceMemoryProperties memory;
    VkPhysicalDeviceLimits limits;
    VkDeviceSize heap_use[VK_MAX_MEMORY_HEAPS];
    uint32_t allocations, queue_count;
    Queue queues[MAX_QUEUES];
    Clock finished; /* what the application has seen to finish */
    uint64_t engine_busy_until;
    bool lost, copies_from_host;
    Object *objects[BUCKETS];
} Device;

/* gpu.c */
extern Link *devices;
extern const Hook physical_hooks[], memory_hooks[], resource_hooks[], command_hooks[],
    queue_hooks[], wait_hooks[], host_copy_hooks[];
Instance *instance_of(const void *dispatchable); /* takes the lock itself */
/* Opens an entry point: takes the lock, and names the device `d`. */
#define ENTER(dispatchable) \
    LOCKED; \
    Device *d = find_link(devices, dispatchable)

/* physical.c */
uint32_t describe_families(VkPhysicalDevice physical, VkQueueFamilyProperties *out);
void describe_memory(VkPhysicalDevice physical, VkPhysicalDeviceMemoryProperties *out);
void describe_device(VkPhysicalDevice physical, VkPhysicalDeviceProperties *out);
bool is_simulated_extension(const char *name);
void *unlink_struct(void *head, VkStructureType type, VkBaseOutStructure **before);

/* heaps.c */
bool has_room(Device *d, uint32_t heap, VkDeviceSize size);
void count_memory(Device *d, const Memory *memory, int sign);
void describe_budget(VkPhysicalDevice physical, const VkPhysicalDeviceMemoryProperties *memory,
                     VkPhysicalDeviceMemoryBudgetPropertiesEXT *out);

/* host_copy.c */
void check_host_layout(Object *image, const VkImageMemoryBarrier *barrier);

/* engines.c */
uint64_t start_copies(Queue *queue, uint64_t texels);

/* objects.c */
#define ADD(kind, handle) add_object(d, kind, (uint64_t)(handle))
#define FIND(handle) find_object(d, (uint64_t)(handle))
#define REF(handle) ref_to(d, (uint64_t)(handle))
Object *add_object(Device *d, Kind kind, uint64_t handle);
Object *find_object(Device *d, uint64_t handle);
Ref ref_to(Device *d, uint64_t handle);
Object *follow(Device *d, Ref ref);
void adopt(Device *d, Object *pool, Object *child);
void remove_children(Device *d, Object *pool);
void remove_object(Device *d, Object *object);
void check_idle(Device *d, Object *object, const char *function);

/* ownership.c */
void check_ownership(Queue *queue, uint64_t batch, const Use *use);

/* queues.c */
const Signal *signal_reaching(Object *semaphore, uint64_t value);
void add_signal(Object *semaphore, uint64_t value, Clock clock);
void run_ready_work(Device *d);
void abandon_commands(Device *d);
void discard_batches(Device *d);
