"""A flight over a landscape whose textures take ten times the memory that they are given.

    pip install glfw
    python -m examples.landscape [FOLDER] [--acquire manual]

T tints each tile by the size of its texture, from red for the largest to blue. Space stops the
camera, and Escape quits. The tiles are painted first, and kept if a folder is given: save over one
of them, and it changes in the window.

`__main__.py` shows how to use a pool. The engine is that of `examples/window`.
"""
