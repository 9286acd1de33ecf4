/* Calls that take long, or that wait until a test lets them go, and the threads that make them. */
#include <sys/syscall.h>
#include <unistd.h>

#include "front.h"

static void note_caller(Delay *delay) {
    static __thread uint32_t thread;
    if (!thread) thread = syscall(SYS_gettid);
    EACH(i, delay->callers.count) if (delay->callers.at[i] == thread) return;
    PUSH(delay->callers, thread);
}

/* A test that blocks its own thread would hang, so the block gives way in the end. */
static void await_release(int function) {
    Delay *delay = &sim.delays[function];
    uint64_t deadline = deadline_after(delay->patience);
    delay->waiting++;
    announce_change();
    while (delay->blocks && await_change(deadline)) {}
    if (delay->blocks) {
        violation("%s stayed blocked until its timeout: the test may have waited for it",
                  function_names[function]);
        delay->blocks = 0;
        announce_change();
    }
    if (delay->waiting) delay->waiting--; /* zero after a reset */
}

void delay_call(int function) {
    Delay *delay = &sim.delays[function];
    note_caller(delay);
    if (delay->blocks) await_release(function);
    if (!delay->nanoseconds) return;
    uint64_t deadline = deadline_after(delay->nanoseconds);
    while (await_change(deadline)) {}
}

/* The number by which the functions below know `name`, or NO_FUNCTION if the front never sees it. */
EXPORT int simgpu_device_function(const char *name) {
    if (!find_hook((const Hook *[]){front_device_hooks, NULL}, name)) return NO_FUNCTION;
    EACH(i, FUNCTION_COUNT) if (!strcmp(name, function_names[i])) return i;
    return NO_FUNCTION;
}

EXPORT void simgpu_slow(int function, uint64_t nanoseconds) {
    LOCKED;
    sim.delays[function].nanoseconds = nanoseconds;
}

EXPORT void simgpu_block(int function, int change, uint64_t patience) {
    LOCKED;
    sim.delays[function].blocks = MAX(0, sim.delays[function].blocks + change);
    sim.delays[function].patience = patience;
    announce_change();
}

/* Waits until `count` calls are blocked or the block ends, and returns how many are blocked. */
EXPORT uint32_t simgpu_await_blocked(int function, uint32_t count, uint64_t nanoseconds) {
    LOCKED;
    Delay *delay = &sim.delays[function];
    uint64_t deadline = deadline_after(nanoseconds);
    while (delay->blocks && delay->waiting < count && await_change(deadline)) {}
    return delay->blocks ? delay->waiting : 0;
}

/* The next of the threads that have called since they were last taken, or 0. */
EXPORT uint32_t simgpu_take_caller(int function) {
    LOCKED;
    Delay *delay = &sim.delays[function];
    return delay->callers.count ? delay->callers.at[--delay->callers.count] : 0;
}
