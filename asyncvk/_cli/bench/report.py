"""What a benchmark found, and its JSON form. Every time is in seconds."""

from __future__ import annotations

import dataclasses
import json
import typing
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from types import UnionType
from typing import Any, Self

import numpy as np

FORMAT = "asyncvk-bench"
VERSION = 2  # which adds the strategy "host"; a report without it is still written as 1

QUEUES = {"transfer": "transfer queue", "graphics": "graphics queue", "host": "host copy"}
STRATEGIES = {
    **{queue: f"asyncvk {words}" for queue, words in QUEUES.items()},
    "buffer": "blocking buffer",
    "linear": "blocking linear image",
}
_LARGEST = 1e18  # no count or time comes near it, and arithmetic on it cannot overflow


@dataclass(frozen=True, slots=True)
class Times:
    count: int
    p50: float
    p99: float
    worst: float

    @classmethod
    def of(cls, seconds: Sequence[float]) -> Self:
        return cls(len(seconds), *map(float, np.percentile(seconds, (50, 99, 100))))


@dataclass(frozen=True, slots=True, kw_only=True)
class Run:
    """A pass uploads the workload once. `seconds` and `copy_seconds` are means for one pass."""

    passes: int
    seconds: float
    copy_seconds: float | None
    frames: Times | None

    def __post_init__(self) -> None:
        if self.seconds < 1e-9 or (self.frames and self.frames.p99 < 1e-9):
            raise ValueError("a run or its frames took no time")


@dataclass(frozen=True, slots=True, kw_only=True)
class Result:
    """One strategy under one condition. Its `Times` pool the samples of all its runs."""

    workload: str
    decoding: bool
    textures: int
    nbytes: int
    rendering: bool
    strategy: str
    runs: list[Run]
    latency: Times
    frames: Times | None
    lateness: Times

    def __post_init__(self) -> None:
        if self.strategy not in STRATEGIES:
            raise ValueError(f"{self.strategy!r} is not a strategy")
        if not self.runs:
            raise ValueError("a result has no runs")

    @property
    def title(self) -> str:
        return f"{self.workload}, {'with' if self.decoding else 'without'} decoding"

    @property
    def rates(self) -> list[float]:
        """Each run's megabytes of texels a second."""
        return [self.nbytes / run.seconds / 1e6 for run in self.runs]


@dataclass(frozen=True, slots=True, kw_only=True)
class Report:
    asyncvk: str
    machine: str
    core: str | None = None  # native or not, and why; a report may leave it out
    device: str
    driver: str
    software: bool
    simulated: bool
    graphics_family: int
    transfer_family: int | None  # None where only the graphics family can copy
    frame_seconds: float  # what the rendering load was calibrated to
    quiet_frames: Times  # with the rendering load and no uploads
    quiet_lateness: Times
    notes: list[str]
    results: list[Result]

    def __post_init__(self) -> None:
        if not self.results:
            raise ValueError("it has no results")

    @property
    def caveat(self) -> str | None:
        """What must be said wherever these figures are shown."""
        if self.simulated:
            return (
                "SIMULATED GPU on a software driver: this shows the cost of the hand-off between "
                "queues and of any delays that were set, not hardware overlap."
            )
        if self.software:
            return (
                "SOFTWARE DRIVER: the processor does the GPU's work, so no GPU behaves like this."
            )
        return None

    def by_workload(self) -> dict[str, list[Result]]:
        groups: dict[str, list[Result]] = {}
        for result in self.results:
            groups.setdefault(result.title, []).append(result)
        return groups


def to_json(report: Report) -> str:
    version = VERSION if any(result.strategy == "host" for result in report.results) else 1
    stored = {"format": FORMAT, "version": version, **dataclasses.asdict(report)}
    if report.core is None:
        del stored["core"]
    return json.dumps(stored, indent=1) + "\n"


def load_report(path: Path) -> Report:
    try:
        stored = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path}: not JSON: {error}") from None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise ValueError(f"{path}: not a report of `asyncvk bench`")
    try:
        version = _parse(int, stored.get("version"), "version")
        if version < 1:
            raise ValueError("versions count from 1")
        if version <= VERSION:
            report: Report = _parse(Report, stored, "report")
            return report
    except ValueError as error:
        raise ValueError(f"{path}: the report is damaged: {error}") from None
    raise ValueError(
        f"{path}: the report has version {version}, and this asyncvk reads up to version "
        f"{VERSION}. Upgrade asyncvk to open it."
    )


def _parse(kind: Any, value: Any, where: str) -> Any:
    """Check a JSON value against one of the annotations above, and build it."""
    if isinstance(kind, UnionType):
        return None if value is None else _parse(typing.get_args(kind)[0], value, where)
    if typing.get_origin(kind) is list and isinstance(value, list):
        [item] = typing.get_args(kind)
        return [_parse(item, each, f"{where}[{n}]") for n, each in enumerate(value)]
    if isinstance(kind, type) and dataclasses.is_dataclass(kind) and isinstance(value, dict):
        fields = typing.get_type_hints(kind).items()
        return kind(**{key: _parse(of, value.get(key), f"{where}.{key}") for key, of in fields})
    is_kind = type(value) is kind or (kind is float and type(value) is int)
    if is_kind and (isinstance(value, str) or 0 <= value < _LARGEST):
        return value
    raise ValueError(f"{where} is {'missing' if value is None else f'{value!r:.40}'}")
