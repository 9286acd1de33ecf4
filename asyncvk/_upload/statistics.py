"""A snapshot of an uploader's counters."""

from __future__ import annotations

from dataclasses import dataclass

from .admit.scheduler import Scheduler


@dataclass(frozen=True, slots=True, kw_only=True)
class Statistics:
    """From `Uploader.statistics`."""

    transfer_family: int  # the family that copies run on; may be the graphics family
    graphics_family: int
    uploads: int  # textures finished so far
    batches: int  # submissions that copied texels into new textures
    pending: int  # operations under way, and cancelled ones that still hold something
    live_textures: int  # not yet freed
    staging_in_use: int  # bytes of the ring
    device_bytes: int  # of device memory that the live textures occupy
    reserved_bytes: int  # that all uploaders of the device have allocated, their rings included
    allocations: int  # the `VkDeviceMemory` objects that those bytes are in
    copy_seconds: float | None  # GPU time of the copy queue's batches; needs `timestamps=True`
    cache_hits: int = 0  # compressed textures that came from the folder `cache`
    cache_misses: int = 0  # ... and those that had to be encoded


def take_statistics(scheduler: Scheduler) -> Statistics:
    pipeline = scheduler.pipeline
    pipeline.gpu.check_process()
    pipeline.freeing.give_back_now()
    cache = pipeline.cache
    return Statistics(
        transfer_family=pipeline.copy_queue.family,
        graphics_family=pipeline.gpu.graphics.family,
        uploads=pipeline.store.added,
        batches=sum(lane.copy_batches for lane in {pipeline.copy_lane, pipeline.graphics_lane}),
        pending=scheduler.pending,
        live_textures=len(pipeline.store),
        staging_in_use=pipeline.staging.in_use,
        device_bytes=pipeline.store.device_bytes,
        reserved_bytes=pipeline.gpu.allocator.reserved_bytes,
        allocations=pipeline.gpu.allocator.allocations,
        copy_seconds=pipeline.copy_lane.copy_seconds,
        cache_hits=cache.hits if cache else 0,
        cache_misses=cache.misses if cache else 0,
    )
