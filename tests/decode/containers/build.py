"""Writers of small KTX2, KTX 1 and DDS files, for tests with or without a device.

A level is bytes or an array that holds all its layers, faces or slices in order, for both
writers. Sizes are given as the header stores them, so that a test can also write a wrong one.
"""

import struct
import zlib

import imagecodecs
import numpy as np

from asyncvk._formats import FORMATS, Spec

SCHEMES = {None: 0, "basislz": 1, "zstd": 2, "zlib": 3}
ETC1S, UASTC = 163, 166


def random_levels(format, width, height, *, depth=1, layers=1, levels=1, seed=0):
    """Random bytes for each level, shaped (planes, rows, blocks in a row, bytes in a block)."""
    spec = Spec(FORMATS[format], width, height, depth, layers)
    rng = np.random.default_rng(seed)
    shapes = [(*spec.blocks(level)[::-1], spec.format.block_bytes) for level in range(levels)]
    return [rng.integers(0, 256, shape, np.uint8) for shape in shapes]


def solid_uastc(colours):
    """A UASTC block of one colour for each RGBA value in an array."""
    colours = np.ascontiguousarray(colours, np.uint8)
    words = np.zeros((*colours.shape[:-1], 2), "<u8")
    words[..., :1] = colours.view("<u4").astype("<u8") << 5 | 0x17
    return words.view(np.uint8)


def _raw(level):
    return level if isinstance(level, bytes) else np.asarray(level).tobytes()


def ktx2(
    format,
    width,
    height,
    levels,
    *,
    depth=0,
    layers=0,
    faces=1,
    level_count=None,
    scheme=None,
    swizzle=None,
    orientation=None,
    premultiplied=False,
    stated_sizes=None,
    model=1,
    srgb=False,
    channel_ids=(0,),
    global_data=b"",
):
    """A KTX2 file. `format` is a name in `FORMATS` or a number; 0 with `model=UASTC` is Basis."""
    if isinstance(format, str):
        srgb, format = FORMATS[format].srgb, FORMATS[format].vk
    raws = [_raw(level) for level in levels]
    compress = {"zstd": imagecodecs.zstd_encode, "zlib": zlib.compress}.get(scheme, bytes)
    streams = [bytes(compress(raw)) for raw in raws]
    if stated_sizes is None:
        stated_sizes = [0 if scheme == "basislz" else len(raw) for raw in raws]

    samples = b"".join(
        struct.pack("<HBB4xII", 64 * index, 63, channel, 0, 0xFFFFFFFF)
        for index, channel in enumerate(channel_ids)
    )
    size = 24 + len(samples)
    dfd = struct.pack("<IIHH6B10x", 4 + size, 0, 2, size, model, 1, 1 + srgb, premultiplied, 3, 3)
    dfd += samples
    kvd = b""
    for key, value in [("KTXorientation", orientation), ("KTXswizzle", swizzle)]:
        if value is not None:
            pair = f"{key}\0{value}\0".encode()
            kvd += struct.pack("<I", len(pair)) + pair + bytes(-len(pair) % 4)

    dfd_offset = 80 + 24 * len(raws)
    kvd_offset = dfd_offset + len(dfd)
    body = dfd + kvd + bytes(-(kvd_offset + len(kvd)) % 8)
    global_offset = dfd_offset + len(body)
    body += global_data
    index = b""
    for stream, stated in reversed(list(zip(streams, stated_sizes, strict=True))):
        if scheme is None:
            body += bytes(-(dfd_offset + len(body)) % 48)  # a multiple of every block size
        index = struct.pack("<3Q", dfd_offset + len(body), len(stream), stated) + index
        body += stream
    header = b"\xabKTX 20\xbb\r\n\x1a\n" + struct.pack(
        "<13I2Q", format, 1, width, height, depth, layers, faces,
        len(raws) if level_count is None else level_count, SCHEMES.get(scheme, scheme),
        dfd_offset, len(dfd), kvd_offset if kvd else 0, len(kvd),
        global_offset if global_data else 0, len(global_data),
    )  # fmt: skip
    return header + index + body


def ktx1(
    gl,
    width,
    height,
    levels,
    *,
    depth=0,
    layers=0,
    faces=1,
    level_count=None,
    order="<",
    word=1,
    metadata=None,
    row_alignment=4,
    miscounted=False,
    understated=False,
):
    """A KTX 1 file. `gl` is the type, format and internal format; levels are as `random_levels`'.

    A big-endian file has the bytes of each `word` reversed. In a `miscounted` one, each level's
    size counts a whole cube, or one layer of an array. An `understated` one leaves the padding of
    rows out of it.
    """
    kvd = b""
    for key, value in (metadata or {}).items():
        pair = f"{key}\0{value}\0".encode()
        kvd += struct.pack(order + "I", len(pair)) + pair + bytes(-len(pair) % 4)
    data = b"\xabKTX 11\xbb\r\n\x1a\n" + struct.pack(
        order + "13I", 0x04030201, gl[0], word, gl[1], gl[2], gl[1], width, height, depth, layers,
        faces, len(levels) if level_count is None else level_count, len(kvd),
    ) + kvd  # fmt: skip
    cube = faces == 6 and not layers
    for level in levels:
        rows = level.view(f"<u{word}").astype(f"{order}u{word}").view(np.uint8)
        rows = rows.reshape(*level.shape[:2], -1)
        rows = np.pad(rows, [(0, 0), (0, 0), (0, -rows.shape[2] % row_alignment)])
        counted = level if understated else rows
        data += struct.pack(order + "I", counted[0].size if cube != miscounted else counted.size)
        for part in rows if cube else [rows]:
            data += part.tobytes() + bytes(-part.size % 4)
    return data


def dds(
    width,
    height,
    levels,
    *,
    dxgi=None,
    fourcc=None,
    bits=0,
    masks=(0, 0, 0, 0),
    flags=None,
    depth=0,
    layers=1,
    cube=False,
    dimension=None,
    alpha_mode=0,
    pitch=0,
    level_count=None,
    palette=b"",
):
    """A DDS file whose format is `dxgi`, `fourcc`, or `bits` with `masks` and perhaps `flags`.

    `layers` counts cubes where `cube` is set.
    """
    if dxgi is not None:
        fourcc = b"DX10"
    if isinstance(fourcc, int):
        fourcc = struct.pack("<I", fourcc)
    if flags is None:
        flags = 0x4 if fourcc else 0x41 if masks[3] else 0x40
    header = b"DDS " + struct.pack(
        "<7I44x2I4s5I2I12x", 124, 0x21007 | (0x800000 if depth else 0) | (0x8 if pitch else 0),
        height, width, pitch, depth, len(levels) if level_count is None else level_count,
        32, flags, fourcc or b"", bits, *masks,
        0x401008, 0xFE00 if cube else 0x200000 if depth else 0,
    )  # fmt: skip
    if dxgi is not None:
        dimension = dimension or (4 if depth else 3)
        header += struct.pack("<5I", dxgi, dimension, 4 * cube, layers, alpha_mode)
    count = layers * (6 if cube else 1)
    split = [np.frombuffer(_raw(level), np.uint8).reshape(count, -1) for level in levels]
    return header + palette + np.concatenate(split, axis=1).tobytes()


# An 8x8 picture of four flat quarters, with its mip chain, as the Basis Universal encoder wrote it:
# the counts and sizes of the codebooks, the codebooks, and each level's colour and alpha slices.
ETC1S_QUARTERS = np.array(
    [[[200, 40, 40, 255], [40, 200, 40, 170]], [[40, 40, 200, 85], [220, 220, 220, 20]]], np.uint8
)
_ETC1S_COUNTS = bytes.fromhex("0e00080043000000210000003000000000000000")
_ETC1S_CODEBOOKS = bytes.fromhex(
    "20c01480010000200036e9dd7420c013000100002078327d3e80080102000080a001460b4404600ac0000000"
    "200863862b0049b2ed27c71f496d21db4f923ac8bbf6007c7d2d28580d0808000000000005858747e5e7e7ff"
    "ffffffafaaaaaa525555550500c144000000000000f25fcd019882000000200cc04871b1152062c300008020"
    "2c3eea284a0030010000000000800002"
)
_ETC1S_SLICES = [("248801", "82230f"), ("be00", "6e01"), ("b601", "2600"), ("7a00", "0a")]


def etc1s(*, layers=0, faces=1, swapped=(), channel_ids=(0, 15), **header):
    """An ETC1S file of `ETC1S_QUARTERS`. The planes in `swapped` have its alpha as their grey."""
    images, levels = b"", []
    for slices in _ETC1S_SLICES:
        colour, alpha = map(bytes.fromhex, slices)
        levels.append(colour + alpha)
        spans = [(0, len(colour)), (len(colour), len(alpha))]
        for plane in range((layers or 1) * faces):
            second = spans[1] if len(channel_ids) == 2 else (0, 0)
            images += struct.pack("<5I", 0, *spans[plane in swapped], *second)
    return ktx2(
        0, 8, 8, levels, layers=layers, faces=faces, scheme="basislz", model=ETC1S,
        channel_ids=channel_ids, global_data=_ETC1S_COUNTS + images + _ETC1S_CODEBOOKS, **header,
    )  # fmt: skip
