/* Uploads that take time. A batch stays at the head of its queue while its copies "run". */
#include "gpu.h"

static void *ring_at(void *time) {
    LOCKED;
    while (await_change((uintptr_t)time)) {}
    gpu_run_ready_work();
    return NULL;
}

/* When a batch that starts now is done, or 0 if it takes no time. */
uint64_t start_copies(Queue *queue, uint64_t texels) {
    if (!texels || !sim.texels_per_second) return 0;
    uint64_t done = now() + texels * 1e9 / sim.texels_per_second;
    if (sim.one_engine) queue->device->engine_busy_until = done;
    pthread_t alarm;
    if (pthread_create(&alarm, NULL, ring_at, (void *)(uintptr_t)done)) return 0;
    pthread_detach(alarm);
    return done;
}

EXPORT void simgpu_slow_copies(uint64_t texels_per_second, bool one_engine) {
    LOCKED;
    sim.texels_per_second = texels_per_second;
    sim.one_engine = one_engine;
}
