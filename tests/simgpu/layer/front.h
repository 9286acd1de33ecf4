/* The front layer. Unlike the rest, these functions take the lock themselves. */
#pragma once
#include "sim.h"

typedef struct {
    Link vk;
    VkInstance instance;
    VkDevice device;
    bool lost, settled;
    LIST(VkQueue) busy; /* queues that a thread is in; VK_NULL_HANDLE stands for all of them */
} Front;

extern Link *fronts;
extern const Hook front_device_hooks[];

Front *front_of(const void *dispatchable);
void count_live(int creator, int64_t change);

/* Expects the lock, and gives it up for as long as the call is blocked or slowed. */
void delay_call(int function);

/* Counts a call, delays it, and returns the error that it must fail with, if any. */
VkResult begin_call(Front *front, int function);
/* The result to hand back from a call that can report a lost device. */
VkResult unless_lost(Front *front, VkResult result);
