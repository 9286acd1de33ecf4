"""Runs every strategy on every workload, in turn, and gathers a `Report`."""

from __future__ import annotations

import gc
import tempfile
import time
from bisect import bisect_left
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, ExitStack, nullcontext
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

import trio
import vulkan as vk

import asyncvk
from asyncvk._native import library

from . import workloads
from .blocking import Blocking, LinearImage, StagingBuffer
from .frames import Frame, RenderingLoad
from .lateness import beside_timer
from .machine import describe_machine
from .report import STRATEGIES, Report, Result, Run, Times
from .strategies import Baseline, Batched, Strategy, check_pixels
from .workloads import Workload


@dataclass(frozen=True, slots=True)
class Plan:
    files: Sequence[Path]
    built_in: Sequence[str]
    runs: int
    seconds: float  # a run repeats its workload until it has taken this long
    frame_seconds: float
    simulated: bool = False
    notes: Sequence[str] = ()


@dataclass(slots=True)
class _Samples:
    """What the runs of one strategy under one condition have given so far."""

    runs: list[Run] = field(default_factory=list)
    latency: list[float] = field(default_factory=list)
    frames: list[float] = field(default_factory=list)
    lateness: list[float] = field(default_factory=list)


async def measure(device: asyncvk.Device, plan: Plan, say: Callable[[str], None]) -> Report:
    try:
        async with AsyncExitStack() as stack:
            bench = _Bench(device, plan, stack.enter_context(ExitStack()))
            await bench.open(stack)
            return await bench.run(say)
    except vk.VkError as error:
        raise asyncvk.DeviceError(
            f"a baseline or the rendering load failed with {type(error).__name__}"
        ) from error


class _Bench:
    def __init__(self, device: asyncvk.Device, plan: Plan, cleanup: ExitStack) -> None:
        self._device = device
        self._plan = plan
        self._folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        self._rendering = RenderingLoad(device, cleanup, plan.frame_seconds)
        self._baselines: dict[str, Blocking] = {
            "buffer": StagingBuffer(device, cleanup),
            "linear": LinearImage(device, cleanup),
        }
        self._uploaders: dict[str, asyncvk.Uploader] = {}
        self._quiet = _Samples()
        self._notes = list(plan.notes)

    async def open(self, stack: AsyncExitStack) -> None:
        possible: dict[Literal["transfer", "graphics", "host"], bool] = {
            "transfer": self._transfer_family() is not None,
            "graphics": True,
            "host": "hostImageCopy" in self._device.features,
        }
        for queue in filter(possible.get, possible):
            opening = asyncvk.open_uploader(self._device, queue=queue, timestamps=True)
            self._uploaders[queue] = await stack.enter_async_context(opening)

    async def run(self, say: Callable[[str], None]) -> Report:
        plan, info = self._plan, self._device.info
        loads: list[Workload] = []
        if plan.files:
            graphics = self._uploaders["graphics"]
            loads += await workloads.from_files(list(plan.files), graphics, self._notes)
        for name in plan.built_in:
            loads += workloads.built_in(name, self._folder)
        results = []
        for number, workload in enumerate(loads, 1):
            say(f"measuring workload {number} of {len(loads)}")
            results += await self._compare(workload)
        return Report(
            asyncvk=version("asyncvk"),
            machine=describe_machine(),
            core=library.describe(),
            device=info.name,
            driver=info.driver,
            software=info.type == "cpu" or plan.simulated,
            simulated=plan.simulated,
            graphics_family=self._device.graphics_queue.family,
            transfer_family=self._transfer_family(),
            frame_seconds=plan.frame_seconds,
            quiet_frames=Times.of(self._quiet.frames),
            quiet_lateness=Times.of(self._quiet.lateness),
            notes=list(dict.fromkeys(self._notes)),
            results=results,
        )

    def _transfer_family(self) -> int | None:
        queue = self._device.transfer_queue
        return (
            queue.family if queue and queue.family != self._device.graphics_queue.family else None
        )

    def _strategies(self, workload: Workload) -> dict[str, Strategy]:
        found: dict[str, Strategy] = {name: Batched(each) for name, each in self._uploaders.items()}
        for name, way in self._baselines.items():
            if workload.rgba is None:
                break
            if obstacle := way.obstacle(workload.rgba):
                self._notes.append(
                    f"The {STRATEGIES[name]} is left out of {workload.name!r}: {obstacle}."
                )
            else:
                found[name] = Baseline(way)
        return found

    async def _compare(self, workload: Workload) -> list[Result]:
        strategies = self._strategies(workload)
        for name, strategy in strategies.items():
            await _warm_up(name, strategy, workload)
        samples = {(busy, name): _Samples() for busy in (False, True) for name in strategies}
        for run in range(self._plan.runs):
            await self._run_without_uploads()
            # Forwards and backwards by turns, so that drift favours no strategy.
            for busy, name in list(samples)[:: -1 if run % 2 else 1]:
                await self._run(name, strategies[name], workload, busy, samples[busy, name])
        return [
            Result(
                workload=workload.name,
                decoding=workload.decoding,
                textures=len(workload.sources),
                nbytes=workload.nbytes,
                rendering=busy,
                strategy=name,
                runs=taken.runs,
                latency=Times.of(taken.latency),
                frames=Times.of(taken.frames) if busy else None,
                lateness=Times.of(taken.lateness),
            )
            for (busy, name), taken in samples.items()
        ]

    async def _run_without_uploads(self) -> None:
        with self._rendering.running() as frames:
            await beside_timer(partial(trio.sleep, self._plan.seconds), self._quiet.lateness)
        self._quiet.frames += [frame.finished - frame.due for frame in frames]

    async def _run(
        self, name: str, strategy: Strategy, workload: Workload, busy: bool, samples: _Samples
    ) -> None:
        gc.collect(1)  # no strategy pays for the garbage of another
        copied_before = strategy.copy_seconds()
        passes: list[tuple[float, float]] = []
        seconds = 0.0
        textures: list[Any] = []
        idle: list[Frame] = []
        try:
            with self._rendering.running() if busy else nullcontext(idle) as frames:
                while not passes or seconds < self._plan.seconds:
                    _close(textures)
                    ready: list[float] = []
                    start, textures, end = await beside_timer(
                        partial(_timed, strategy, workload, ready), samples.lateness
                    )
                    passes.append((start, end))
                    seconds += end - start
                    samples.latency += [moment - start for moment in ready]
            copied = strategy.copy_seconds()
            # The warm-up checked all of them. Each run checks a different one.
            spot = len(samples.runs) * len(textures) // self._plan.runs
            await check_pixels(name, strategy, workload, textures, [spot])
        finally:
            _close(textures)
        frame_times = frames_during(frames, passes)
        samples.frames += frame_times
        if copied is not None and copied_before is not None:
            copied = (copied - copied_before) / len(passes)
        samples.runs.append(
            Run(
                passes=len(passes),
                seconds=seconds / len(passes),
                copy_seconds=copied,
                frames=Times.of(frame_times) if busy else None,
            )
        )


def frames_during(frames: Sequence[Frame], spans: Sequence[tuple[float, float]]) -> list[float]:
    """The times of the frames whose turn overlapped one of the spans, which are in order."""
    ends = [end for _, end in spans]
    return [
        frame.finished - frame.due
        for frame in frames
        if (n := bisect_left(ends, frame.due)) < len(spans) and spans[n][0] <= frame.next_due
    ]


async def _timed(
    strategy: Strategy, workload: Workload, ready: list[float]
) -> tuple[float, list[Any], float]:
    return time.perf_counter(), await strategy.load(workload, ready), time.perf_counter()


async def _warm_up(name: str, strategy: Strategy, workload: Workload) -> None:
    textures = await strategy.load(workload, [])
    try:
        await check_pixels(name, strategy, workload, textures, range(len(textures)))
    finally:
        _close(textures)


def _close(textures: list[Any]) -> None:
    while textures:
        textures.pop().close()
