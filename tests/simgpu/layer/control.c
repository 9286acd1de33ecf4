/* The shared state, and the functions through which Python sets and reads it. */
#include <stdarg.h>
#include <stdio.h>
#include <time.h>

#include "sim.h"

Sim sim;

#define X(name) "vk" #name,
const char *const function_names[FUNCTION_COUNT] = {FUNCTIONS(X)};
#undef X

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static char violations[1 << 16];

void lock(void) { pthread_mutex_lock(&mutex); }
void unlock(void) { pthread_mutex_unlock(&mutex); }
void unlock_at_exit(int *guard) { unlock(); }
void announce_change(void) { pthread_cond_broadcast(&changed); }

uint64_t now(void) {
    struct timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    return time.tv_sec * UINT64_C(1000000000) + time.tv_nsec;
}

uint64_t deadline_after(uint64_t nanoseconds) {
    return nanoseconds > INT64_MAX / 2 ? UINT64_MAX : now() + nanoseconds;
}

/* Gives up the lock until something changes. False once the deadline has passed. */
bool await_change(uint64_t deadline) {
    if (deadline == UINT64_MAX) return pthread_cond_wait(&changed, &mutex) == 0;
    struct timespec time = {deadline / 1000000000, deadline % 1000000000};
    return pthread_cond_timedwait(&changed, &mutex, &time) == 0;
}

void violation(const char *format, ...) {
    char line[400];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    if (getenv("SIMGPU_PRINT")) fprintf(stderr, "simgpu violation: %s\n", line);
    size_t used = strlen(violations);
    snprintf(violations + used, sizeof violations - used, "%s\n", line);
}

__attribute__((constructor)) EXPORT void simgpu_reset(void) {
    LOCKED;
    free(sim.hidden.at);
    free(sim.slower_from_host.at);
    EACH(i, FUNCTION_COUNT) free(sim.delays[i].callers.at);
    sim = (Sim){.fault.hit = NO_FUNCTION};
    EACH(i, VK_MAX_MEMORY_HEAPS) sim.heap_caps[i] = UINT64_MAX;
    sim.device_cap = sim.host_cap = sim.dedicated_required_from = UINT64_MAX;
    violations[0] = 0;
    announce_change();
}

EXPORT void simgpu_reset_peaks(void) {
    LOCKED;
    Gauge *gauges[] = {&sim.image_bytes, &sim.allocated_bytes, &sim.local_bytes};
    EACH(i, COUNT(gauges)) gauges[i]->peak = gauges[i]->now;
}

EXPORT void simgpu_take_violations(char *out, size_t size) {
    LOCKED;
    snprintf(out, size, "%s", violations);
    violations[0] = 0;
}

/* Writes the counters as lines of "group name value". */
EXPORT void simgpu_report(char *out, size_t size) {
    LOCKED;
    FILE *file = fmemopen(out, size, "w");
#define TOTAL(name) fprintf(file, "total " #name " %" PRIu64 "\n", (uint64_t)sim.name)
    TOTAL(graphics_submissions);
    TOTAL(transfer_submissions);
    TOTAL(allocations);
    TOTAL(dedicated_allocations);
    TOTAL(releases);
    TOTAL(acquires);
    TOTAL(unaligned_copies);
    TOTAL(unpitched_copies);
    TOTAL(blitted_texels);
    TOTAL(any_device_lost);
#define GAUGE(name) \
    fprintf(file, "total " #name " %" PRId64 "\ntotal peak_" #name " %" PRId64 "\n", \
            sim.name.now, sim.name.peak)
    GAUGE(image_bytes);
    GAUGE(allocated_bytes);
    GAUGE(local_bytes);
    EACH(i, MAX_QUEUES) fprintf(file, "submissions %u %" PRIu64 "\n", i, sim.submissions[i]);
    EACH(i, FUNCTION_COUNT) {
        fprintf(file, "calls %s %" PRIu64 "\n", function_names[i], sim.calls[i]);
        fprintf(file, "live %s %" PRId64 "\n", function_names[i], sim.live[i]);
    }
    if (sim.fault.hit != NO_FUNCTION) fprintf(file, "failed %s 1\n", function_names[sim.fault.hit]);
    fclose(file);
}

EXPORT void simgpu_hold(bool graphics, int change) {
    LOCKED;
    sim.holds[graphics] = MAX(0, sim.holds[graphics] + change);
    gpu_run_ready_work();
}

/* Waits until `count` submissions are held or the hold ends, and returns how many are held. */
EXPORT uint32_t simgpu_await_held(bool graphics, uint32_t count, uint64_t nanoseconds) {
    LOCKED;
    uint64_t deadline = deadline_after(nanoseconds);
    while (sim.holds[graphics] && gpu_held_submissions(graphics) < count)
        if (!await_change(deadline)) break;
    return gpu_held_submissions(graphics);
}

/* `heap` is an index, -1 for the device-local heaps together, or -2 for the others. */
EXPORT void simgpu_cap_heap(int heap, uint64_t bytes) {
    LOCKED;
    *(heap == -1 ? &sim.device_cap : heap == -2 ? &sim.host_cap : &sim.heap_caps[heap]) = bytes;
}

EXPORT void simgpu_require_dedicated(uint64_t bytes) {
    LOCKED;
    sim.dedicated_required_from = bytes;
}

EXPORT void simgpu_hide_format_features(VkFormat format, VkFormatFeatureFlags2 mask) {
    LOCKED;
    PUSH(sim.hidden, (struct Hidden){format, mask});
}

EXPORT void simgpu_sample_slower_from_host(VkFormat format) {
    LOCKED;
    PUSH(sim.slower_from_host, format);
}
