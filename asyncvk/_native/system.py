"""Opening files the way the core does: the twin of `c/system*.c`."""

from __future__ import annotations

import os
import sys

if sys.platform == "win32":
    import ctypes
    import msvcrt
    from ctypes.wintypes import DWORD, HANDLE, LPCWSTR, LPVOID

    _create_file = ctypes.WinDLL("kernel32", use_last_error=True).CreateFileW
    _create_file.argtypes = LPCWSTR, DWORD, DWORD, LPVOID, DWORD, DWORD, HANDLE
    _create_file.restype = ctypes.c_ssize_t
    _GENERIC_READ, _SHARE_ALL, _OPEN_EXISTING, _FOLDERS_TOO = 1 << 31, 7, 3, 1 << 25
    _SHARING_VIOLATION = 32
    _LONGEST_PLAIN = 240  # Windows' limit is 260 for a file, and 248 for a folder

    def extended(path: str) -> str:
        r"""A long path in the \\?\ form, which works whether or not Windows allows long paths."""
        full = os.path.abspath(path) if path else ""
        if len(full) <= _LONGEST_PLAIN or full.startswith(("\\\\?\\", "\\\\.\\")):
            return path
        return "\\\\?\\UNC" + full[1:] if full.startswith("\\") else "\\\\?\\" + full

    def open_to_read(path: str) -> int:
        """Unlike `os.open`, it leaves other programs free to rename and delete the file."""
        if "\0" in path:
            raise ValueError("embedded null character")
        arguments = _GENERIC_READ, _SHARE_ALL, None, _OPEN_EXISTING, _FOLDERS_TOO, None
        if (handle := _create_file(extended(path), *arguments)) == -1:
            error = ctypes.WinError(ctypes.get_last_error())
            if error.winerror == _SHARING_VIOLATION:
                raise OSError(error.errno, "Another program forbids reading it for now", path)
            raise OSError(error.errno, os.strerror(error.errno or 0), path)
        return msvcrt.open_osfhandle(handle, os.O_RDONLY | os.O_NOINHERIT)

else:

    def extended(path: str) -> str:
        return path

    def open_to_read(path: str) -> int:
        """A descriptor, without waiting for a FIFO's writer or for a device."""
        try:
            return os.open(path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        except BlockingIOError:
            if not os.path.isfile(path):
                raise
        # Another program holds a lease, as Samba does. The kernel has told it to let go.
        return os.open(path, os.O_RDONLY | os.O_NOCTTY)
