"""Putting blocks together from their fields."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..picture import Bytes
from ..pixels.channels import Array


def pack(count: int, fields: Iterable[tuple[Array | int, int]]) -> Bytes:
    """`count` blocks from (values, bits), lowest first. A row of values is a run of such fields."""
    runs = []
    for values, bits in fields:
        rows = np.full((count, 1), values) if isinstance(values, int) else values.reshape(count, -1)
        runs.append((rows[..., None] >> np.arange(bits) & 1).astype(np.uint8).reshape(count, -1))
    return np.packbits(np.concatenate(runs, axis=1), axis=1, bitorder="little")
