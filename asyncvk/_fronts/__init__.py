"""The public fronts: one `Uploader`, reached from Trio, from asyncio, or from any thread.

    the application is in   the scheduler runs in   between them
    Trio                    that same run           `Caller`
    asyncio                 a `TrioThread`          `AsyncioCaller`
    plain threads           a `TrioThread`          `BackgroundUploader`, and its futures

`Uploader`, `Upload` and `Stream` run in the application's loop, and wait only through a `Caller`.
"""

from .background import BackgroundUploader, background_uploader
from .opening import open_uploader
from .request import LoadOptions, Request
from .upload import Upload
from .uploader import Uploader

__all__ = [
    "BackgroundUploader",
    "LoadOptions",
    "Request",
    "Upload",
    "Uploader",
    "background_uploader",
    "open_uploader",
]
