"""Arrays as numbers, not as pictures: what `load_data` takes, and updates of its textures.

`shapes` reads an array's axes, and `numbers` its type. `loading` and `updates` put them together.
"""
