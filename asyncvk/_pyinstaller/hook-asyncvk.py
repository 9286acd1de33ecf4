"""What a frozen program needs of asyncvk, and PyInstaller cannot see in its imports."""

from importlib.util import find_spec

from PyInstaller.utils import hooks

# imagecodecs imports each codec on first use, and all of them would take 80 MB.
_CODECS = "bcn cms deflate imcd jpeg jpeg8 png qoi rgbe shared shared_cython spng tiff webp zstd"
# These are imported by name. Their versions are part of the texture cache's keys.
_ENCODERS = {"astc_encoder": "astc-encoder-py", "ispc_texcomp": "ispc_texcomp"}

binaries = hooks.collect_dynamic_libs("asyncvk", search_patterns=["_core.so", "_core.pyd"])
datas = hooks.collect_data_files("asyncvk", includes=["**/*_api.h", "**/*.spv", "**/*.skipped"])
datas += hooks.copy_metadata("asyncvk")
hiddenimports = ["vulkan", *filter(find_spec, (f"imagecodecs._{name}" for name in _CODECS.split()))]
for _module, _distribution in _ENCODERS.items():
    if find_spec(_module):
        hiddenimports += hooks.collect_submodules(_module)
        datas += hooks.copy_metadata(_distribution)
if find_spec("astc_encoder"):
    datas += hooks.collect_data_files("archspec")  # by which it chooses a build for the processor
    module_collection_mode = {"archspec": "py"}  # it finds that data by way of its own folder
if find_spec("opengl_basisu"):
    hiddenimports += hooks.collect_submodules("opengl_basisu")
