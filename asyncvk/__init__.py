"""Get images from disk onto a Vulkan GPU without stalling the application.

async with asyncvk.open_uploader() as uploader:
    brick = await uploader.load("brick.png", mipmaps=True)
"""

from ._atlas import Atlas, Region, Tag, pack_atlas
from ._compress import bake
from ._decode import Source, find_images
from ._errors import (
    AsyncVkError,
    ClosedError,
    DecodeError,
    DeviceError,
    DeviceLostError,
    LimitError,
    OutOfMemoryError,
)
from ._fronts import (
    BackgroundUploader,
    LoadOptions,
    Request,
    Upload,
    Uploader,
    background_uploader,
    open_uploader,
)
from ._gpu.device import Device
from ._gpu.info import DeviceInfo, MemoryType, QueueFamily, Requirements
from ._gpu.queue import Queue
from ._pool import Entry, Pool
from ._upload.deliver.texture import Texture
from ._upload.statistics import Statistics
from ._upload.submit.manual import Handoff

__all__ = [
    "AsyncVkError",
    "Atlas",
    "BackgroundUploader",
    "ClosedError",
    "DecodeError",
    "Device",
    "DeviceError",
    "DeviceInfo",
    "DeviceLostError",
    "Entry",
    "Handoff",
    "LimitError",
    "LoadOptions",
    "MemoryType",
    "OutOfMemoryError",
    "Pool",
    "Queue",
    "QueueFamily",
    "Region",
    "Request",
    "Requirements",
    "Source",
    "Statistics",
    "Tag",
    "Texture",
    "Upload",
    "Uploader",
    "background_uploader",
    "bake",
    "find_images",
    "open_uploader",
    "pack_atlas",
]

# Tracebacks and reprs should show the public name, not the private module behind it.
for _name in set(__all__) - {"Source"}:  # which is a union
    globals()[_name].__module__ = __name__
