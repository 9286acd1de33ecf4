"""The errors that asyncvk raises."""


def needs_extra(extra: str) -> str:
    """Ends a message. Every shell takes double quotes, and pip keeps the installed asyncvk."""
    return f'needs the {extra} extra: pip install "asyncvk[{extra}]"'


class AsyncVkError(Exception):
    """The base of asyncvk's own errors.

    A file that cannot be opened stays an `OSError`, such as `FileNotFoundError`, and a wrong
    argument is a `TypeError` or a `ValueError`.
    """


class DecodeError(AsyncVkError):
    """A source is not an image, is damaged, or is of a kind that cannot be loaded."""


class LimitError(AsyncVkError):
    """Something is larger than the device, the uploader or an atlas allows."""


class DeviceError(AsyncVkError):
    """Vulkan is missing, the device lacks what was asked for, or a Vulkan call failed."""


class DeviceLostError(DeviceError):
    """The device is gone for good. Close its uploaders and the device, and make new ones."""


class OutOfMemoryError(DeviceError):
    """Memory ran out. The uploader goes on, and closing textures makes room."""


class ClosedError(AsyncVkError):
    """A device, uploader or texture was used after it was closed, or an upload was cancelled."""
