"""From sources to new textures: a worker takes a group of loads through these steps.

Each step gets the loads that are still wanted, and returns those that go on. It calls `fail` on a
load that went wrong, and passes a load on only as the last thing that it does with it.
"""

from __future__ import annotations

from collections.abc import Sequence

from . import filling, opening
from .load_state import LoadState

_STEPS = (
    opening.wait_for_read_ahead,
    opening.open_sources,
    opening.prepare,
    filling.begin_device_use,
    filling.create,
    filling.decode,
    filling.send_staged,
    filling.send_the_rest,
)


class Load(LoadState):
    @classmethod
    def run(cls, group: Sequence[Load]) -> None:
        pipeline = group[0].pipeline
        loads: list[LoadState] = list(group)
        for step in _STEPS:
            try:
                loads = step(pipeline, loads)
            except BaseException as error:
                for load in loads:
                    load.fail(error)
            if dropped := {load: None for load in loads if load.dropped}:
                loads = [load for load in loads if load not in dropped]
                filling.give_up(pipeline, list(dropped))
            if not loads:
                return
