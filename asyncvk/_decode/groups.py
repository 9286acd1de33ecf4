"""Reading, opening and decoding many small images at once: lists in, and lists out.

Beside a thread that holds the GIL, each call that gives it up costs a switch interval, 5 ms. So a
group of ordinary PNGs is read in one native call and decoded in another, and its arrays are copied
in one. Anything else goes through its own codec, and fills a group sooner.
"""

from __future__ import annotations

import functools
import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import LimitError
from .._formats import Capabilities, Spec
from .._native.files import read_files
from .._native.pixels import widen_all
from .._native.png import decode_pngs, survey_png, survey_pngs
from .containers.stored import StoredPicture
from .convert.arrays import ArrayPicture
from .convert.plan import plan
from .opening import open_picture, read_pixels
from .options import Options
from .picture import Bytes, Picture
from .pixels.channels import Array
from .pixels.premultiply import premultiply_rgba8

# A group is full at this many bytes of files or of texels. That is one 2048x2048 image, so a
# group keeps an urgent load waiting no longer than such an image does.
GROUP_BYTES = 16 << 20
_SMALL_FILE = 256 << 10
_CODEC_CALL = GROUP_BYTES // 32  # what an image counts for at least, if it needs a call of its own
_SURVEYED_IN_PYTHON = 16 << 10  # so few bytes take less time than a hand-over of the GIL can
_READING_SECONDS = 0.01  # so that on a slow disk the first file does not wait for the last

PATHS = (str, type(Path()))  # the types that name a file, and run no code of the application's

Header = tuple[int, int, int]  # width, height and channels
Opener = Callable[[Any, Options, str], Picture]  # from a source and its name


def read_group(sources: Sequence[Any], whole: Sequence[bool], room: int) -> list[Any]:
    """The first few sources, with bytes in place of each path whose file is wanted `whole`.

    A file that is large, or that cannot be read, stays a path and makes a group of its own.
    """
    indices = [index for index, wanted in enumerate(whole) if wanted]
    if not indices:
        return list(sources)
    files = read_files([sources[i] for i in indices], _SMALL_FILE, room, _READING_SECONDS)
    if files[-1] is None:
        files.pop()
    group = list(sources[: indices[len(files)] or 1] if len(files) < len(indices) else sources)
    for index, data in zip(indices, files, strict=False):
        group[index] = data
    return group


def open_group(
    sources: Sequence[Any],
    options: Sequence[Options],
    names: Sequence[str],
    caps: Capabilities,
    opener: Opener,
    room: int,
) -> tuple[list[Picture | BaseException], int]:
    """Pictures for the first few sources, and how many of them fit the `room`: at least one.

    Only the last, if it is large, can be one too many. `opener` opens all but ordinary PNGs.
    """
    headers = _survey(sources)
    pictures: list[Picture | BaseException] = []
    effort, planned_for = 0, options[0]
    plan_png = _png_planner(planned_for, caps)
    for source, header, wanted, name in zip(sources, headers, options, names, strict=True):
        if header and wanted is not planned_for:
            planned_for, plan_png = wanted, _png_planner(wanted, caps)
        picture: Picture | BaseException
        if header and (spec := plan_png(header)):
            picture = _OrdinaryPng(spec, source, name, wanted, caps)
            effort = spec.width * spec.height * 4
        else:
            try:
                picture = opener(source, wanted, name)
                effort = _effort(picture, wanted)
            except BaseException as error:  # whatever a source's own code raises goes to its caller
                picture, effort = error, _CODEC_CALL
        pictures.append(picture)
        if (room := room - effort) <= 0:
            break
    return pictures, len(pictures) - (room < 0 and effort > _CODEC_CALL and len(pictures) > 1)


def _one_by_one(calls: Sequence[Callable[[], None]]) -> None:
    for call in calls:
        call()


def write_group(
    pictures: Sequence[Picture],
    outs: Sequence[Bytes],
    call_all: Callable[[Sequence[Callable[[], None]]], None] = _one_by_one,
) -> dict[int, BaseException]:
    """`Picture.write` for each. Returns the errors, by index.

    `call_all` gets a call for each picture that needs its own codec.
    """
    pngs = {i: picture for i, picture in enumerate(pictures) if type(picture) is _OrdinaryPng}
    decoded = decode_pngs(
        [png.data for png in pngs.values()],
        [outs[index] for index in pngs],
        [png.spec.format.block_bytes for png in pngs.values()],
        [png.options.flip_y for png in pngs.values()],
    )
    done = {index for index, right in zip(pngs, decoded, strict=True) if right}
    by_srgb: dict[bool, list[Bytes]] = defaultdict(list)
    for index in done:
        if (png := pngs[index]).options.premultiply and png.spec.format.block_bytes == 4:
            by_srgb[png.spec.format.srgb].append(outs[index])
    for srgb, images in by_srgb.items():
        premultiply_rgba8(images, srgb)
    arrays = {index: array for index, each in enumerate(pictures) if (array := _copied(each))}
    if copies := [copy for index, array in arrays.items() for copy in array.copies(outs[index])]:
        widen_all(*zip(*copies, strict=True))
    done.update(arrays)
    errors: dict[int, BaseException] = {}

    def write(index: int) -> None:
        try:
            pictures[index].write(outs[index])
        except BaseException as error:
            errors[index] = error

    call_all([functools.partial(write, i) for i in range(len(pictures)) if i not in done])
    return errors


def decode_group(
    sources: Sequence[Any], names: Sequence[str], options: Options, caps: Capabilities
) -> list[Array]:
    """What `read_pixels` gives or raises for the first few sources. Ordinary PNGs come as RGBA."""
    paths = [os.fspath(source) if type(source) in PATHS else source for source in sources]
    files = read_group(paths, [type(path) is str for path in paths], GROUP_BYTES)
    headers = _survey(files)
    as_stored = replace(options, premultiply=False, mipmaps=False, compress=False)
    plan_png = _png_planner(as_stored, caps)
    results: list[Array] = []
    pngs: dict[int, Array] = {}
    room = GROUP_BYTES

    def read_alone(index: int) -> Array:
        return read_pixels(files[index], options, caps, names[index]).array

    for index, header in enumerate(headers):
        if header and plan_png(header):
            pngs[index] = pixels = np.empty((header[1], header[0], 4), np.uint8)
            results.append(pixels)
            room -= pixels.nbytes
        else:
            results.append(pixels := read_alone(index))
            room -= room if options.max_size else max(pixels.nbytes, _CODEC_CALL)
        if room <= 0:
            break
    count = len(pngs)
    decoded = decode_pngs(
        [files[index] for index in pngs], [*pngs.values()], [4] * count, [options.flip_y] * count
    )
    for index, right in zip(pngs, decoded, strict=True):
        if not right:
            results[index] = read_alone(index)
    return results


def _survey(sources: Sequence[Any]) -> list[Header | None]:
    files = [source if type(source) is bytes else b"" for source in sources]
    if sum(map(len, files)) <= _SURVEYED_IN_PYTHON:
        return list(map(survey_png, files))
    return survey_pngs(files)


class _OrdinaryPng(Picture):
    """A PNG whose pixels, at most widened, flipped and premultiplied, are the texture."""

    __slots__ = ("caps", "data", "name", "options")

    def __init__(
        self, spec: Spec, data: bytes, name: str, options: Options, caps: Capabilities
    ) -> None:
        self.spec, self.data, self.name, self.options, self.caps = spec, data, name, options, caps

    def write(self, out: Bytes) -> None:
        open_picture(self.data, self.options, self.caps, self.name).write(out)


@functools.lru_cache(maxsize=16)
def _png_planner(options: Options, caps: Capabilities) -> Callable[[Header], Spec | None]:
    """`_plan_png` with a cache of its own, since hashing the options for each file would cost."""
    return functools.lru_cache(maxsize=4096)(lambda header: _plan_png(header, options, caps))


def _plan_png(header: Header, options: Options, caps: Capabilities) -> Spec | None:
    """None if there is more to do than to decode it, or if it is to be refused."""
    width, height, channels = header
    if options.icc or options.compress or (options.premultiply and channels == 2):
        return None
    if max(width, height) > (options.max_size or max(width, height)):
        return None
    try:
        spec = plan("", (1, height, width, channels), "u1", options, caps)
    except LimitError:
        return None
    return spec if spec.stored_levels == 1 else None


def _copied(picture: Picture) -> ArrayPicture | None:
    """The picture, if it is an array that can share one native call with others."""
    return picture if isinstance(picture, ArrayPicture) and picture.is_copied else None


def _effort(picture: Picture, options: Options) -> int:
    if _copied(picture) or type(picture) is _OrdinaryPng:
        return picture.spec.stored_bytes
    # A texture that was shrunk says nothing of how much there is to decode.
    if options.max_size is not None and not isinstance(picture, StoredPicture):
        return GROUP_BYTES
    return max(picture.spec.stored_bytes, _CODEC_CALL)
