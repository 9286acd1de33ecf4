"""A window that keeps animating while a folder of textures streams in.

    pip install glfw
    python -m examples.window [FOLDER] [--acquire manual]

R loads the folder again, and Escape quits. `__main__.py` shows how to use asyncvk. The other files
stand in for your engine, and are ordinary Vulkan.
"""
