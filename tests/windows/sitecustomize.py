"""Mends modules as they are imported, in the Windows Python that `wine.py` assembles."""

import _thread
import importlib.machinery
import sys


def _mend_trio(module):
    """Wine has no SIO_BSP_HANDLE_SELECT, so Trio must always ask for a socket's base handle."""
    underlying = module._get_underlying_socket
    module._get_underlying_socket = lambda socket, *, which=None: underlying(socket)


def _mend_wakeup(module):
    """Wine refuses a send that overlaps another thread's, and Trio would lose that wake-up."""
    send, lock = module.WakeupSocketpair.wakeup_thread_and_signal_safe, _thread.RLock()

    def send_in_turn(self):
        with lock:
            send(self)

    module.WakeupSocketpair.wakeup_thread_and_signal_safe = send_in_turn


def _mend_metadata(module):
    """The DLL calls this on the class, which a standard library of another patch level forbids."""
    module.MetadataPathFinder.invalidate_caches = staticmethod(module.FastPath.__new__.cache_clear)


def _mend_linecache(module):
    """Its arguments also depend on the patch level. It only lets tracebacks quote `-c`."""
    module._register_code = lambda *arguments: None


_MENDERS = {
    "trio._core._io_windows": _mend_trio,
    "trio._core._wakeup_socketpair": _mend_wakeup,
    "importlib.metadata": _mend_metadata,
    "linecache": _mend_linecache,
}


class _Finder:
    def find_spec(self, name, path, target=None):
        if name not in _MENDERS:
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module
        spec.loader.exec_module = lambda module: (execute(module), _MENDERS[name](module))
        return spec


sys.meta_path.insert(0, _Finder())
