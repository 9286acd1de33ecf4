import struct

import numpy as np

from ..support import sample


def test_floats_are_weighted_only_when_they_are_to_be_multiplied():
    texels = np.array([[1, 1, 1, 1], [0.5, 0.5, 0.5, 0]], "<f4").tobytes()
    header = struct.pack("<4s4I56x3I20xI16x", b"DDS ", 124, 0x1007, 1, 2, 32, 4, 116, 0x1000)
    assert sample(header + texels, max_size=1)[0, 0, 0] == 0.75
    assert abs(sample(header + texels, max_size=1, premultiply=True)[0, 0, 0] - 0.5) < 1e-6
