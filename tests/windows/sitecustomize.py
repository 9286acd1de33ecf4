"""Makes up for what Wine lacks. `wine.py` puts it in the Windows Python that it assembles."""

import importlib.machinery
import sys


class _PatchTrio:
    """Wine has no SIO_BSP_HANDLE_SELECT, so Trio must always ask for a socket's base handle."""

    def find_spec(self, name, path, target=None):
        if name != "trio._core._io_windows":
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module

        def execute_and_patch(module):
            execute(module)
            underlying = module._get_underlying_socket
            module._get_underlying_socket = lambda socket, *, which=None: underlying(socket)

        spec.loader.exec_module = execute_and_patch
        return spec


sys.meta_path.insert(0, _PatchTrio())
