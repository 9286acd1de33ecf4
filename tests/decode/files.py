"""Writers for the files that Pillow cannot make, straight from each format's specification."""

import io
import struct
import zlib

import imagecodecs
import numpy as np
import OpenEXR
from PIL import Image

from .support import noise, saved


def chunk(kind, body=b""):
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))


def png(width, height, bits, colour, rows, extra=b"", split=1 << 20):
    stream = zlib.compress(rows, 1)
    return (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", struct.pack(">IIBB3x", width, height, bits, colour))
        + extra
        + b"".join(chunk(b"IDAT", stream[at : at + split]) for at in range(0, len(stream), split))
        + chunk(b"IEND")
    )


def pack(values, bits):
    """Rows of samples as big-endian bit strings, each padded to a whole byte."""
    digits = np.asarray(values, np.uint32)[..., None] >> np.arange(bits)[::-1] & 1
    return np.packbits(digits.reshape(len(values), -1).astype(np.uint8), axis=1)


def unfiltered(values, bits):
    return np.pad(pack(values, bits), ((0, 0), (1, 0))).tobytes()


def bmp(width, height, bits, body, method=0, header=40, masks=(), palette=b""):
    info = struct.pack("<IiiHHI12xI4x", header, width, height, 1, bits, method, len(palette) // 4)
    info = (info + struct.pack(f"<{len(masks)}I", *masks)).ljust(header, b"\0") + palette
    return b"BM" + struct.pack("<I4xI", 14 + len(info) + len(body), 14 + len(info)) + info + body


def bmp_rows(rows):
    rows = np.ascontiguousarray(rows).view(np.uint8).reshape(len(rows), -1)
    return np.pad(rows, ((0, 0), (0, -rows.shape[1] % 4))).tobytes()


def tga(width, height, kind, bits, body, flags=0x20, palette=(0, 0, 0, b""), alpha_type=None):
    first, count, entry_bits, table = palette
    fields = 2, bool(count), kind, first, count, entry_bits, width, height, bits, flags
    data = struct.pack("<BBBHHB4xHHBB", *fields) + b"id" + table + body
    if alpha_type is None:
        return data
    extension = struct.pack("<H492xB", 495, alpha_type)
    return data + extension + struct.pack("<II", len(data), 0) + b"TRUEVISION-XFILE.\0"


def tiff(width, height, bits, photometric, body, order="<", **more):
    """One uncompressed strip. Further tags are given as t274=[6]."""
    tags = {256: [width], 257: [height], 258: [bits], 262: [photometric], 273: [8]}
    tags |= {279: [len(body)]} | {int(name[1:]): values for name, values in more.items()}
    heap, entries = body + b"\0" * (len(body) % 2), b""
    for tag, values in sorted(tags.items()):
        packed = struct.pack(f"{order}{len(values)}H", *values)
        if len(packed) > 4:
            packed, heap = struct.pack(order + "I", 8 + len(heap)), heap + packed
        entries += struct.pack(order + "HHI4s", tag, 3, len(values), packed)
    start = (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, 8 + len(heap))
    return start + heap + struct.pack(order + "H", len(tags)) + entries + bytes(4)


def radiance(resolution, rgbe):
    header = f"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n{resolution}\n"
    return header.encode() + np.asarray(rgbe, np.uint8).tobytes()


def exr(channels, **header):
    file = io.BytesIO()
    OpenEXR.File({"type": OpenEXR.scanlineimage, **header}, channels).write(file)
    return file.getvalue()


def exr_parts(parts):
    file = io.BytesIO()
    OpenEXR.File([OpenEXR.Part({}, channels, name) for name, channels in parts.items()]).write(file)
    return file.getvalue()


def psd(
    pixels, mode=3, runs=False, layers=0, resources=(), palette=b"", large=False, bits=None,
    blocks=b"",
):  # fmt: skip
    """A merged picture. `layers` is the count that it claims, negative for transparency.

    `blocks` are the tagged blocks that follow the layers.
    """

    def section(body, size=4):
        return len(body).to_bytes(size) + body

    height, width, channels = pixels.shape
    planes = pixels.transpose(2, 0, 1).astype(pixels.dtype.newbyteorder(">"))
    rows = [row.tobytes() for plane in planes for row in plane]
    if runs:
        rows = [bytes(imagecodecs.packbits_encode(row)) for row in rows]
        rows.insert(0, b"".join(len(row).to_bytes(2 << large) for row in rows))
    size = height, width * (8 if bits == 1 else 1), bits or 8 * pixels.itemsize
    resources = [
        b"8BIM" + n.to_bytes(2) + bytes(2) + section(b) + bytes(len(b) % 2) for n, b in resources
    ]
    records = section(struct.pack(">h", layers), 4 << large) if layers else b""
    if blocks:
        records = (records or section(b"", 4 << large)) + section(b"") + blocks
    return b"".join([
        struct.pack(">4sH6xHIIHH", b"8BPS", 1 + large, channels, *size, mode),
        section(palette), section(b"".join(resources)), section(records, 4 << large),
        int(runs).to_bytes(2), *rows,
    ])  # fmt: skip


def exif(orientation):
    tags = Image.Exif()
    tags[274] = orientation
    return tags


def one_of_each():
    """Small valid files that reach every parser, by name."""
    rgb, rgba = noise(9, 11, 3), noise(9, 11, 4)
    paletted = Image.fromarray(rgb).quantize(12)
    runs = b"\x03\x12\x00\x03\x12\x30\0\0\0\x02\x01\0\x02\x31\0\x01"
    return {
        "rgba.png": saved(rgba, "png", exif=exif(6)),
        "palette.png": saved(paletted, "png", transparency=3),
        "16.png": bytes(imagecodecs.png_encode(noise(4, 5, 3, dtype="u2"))),
        "baseline.jpg": saved(rgb, "jpeg", exif=exif(3)),
        "progressive.jpg": saved(rgb, "jpeg", progressive=True),
        "cmyk.jpg": saved(Image.fromarray(rgb).convert("CMYK"), "jpeg"),
        "palette.bmp": saved(paletted, "bmp"),
        "fields.bmp": bmp(2, 2, 16, bytes(range(8)), 3, masks=(0xF800, 0x7E0, 0x1F)),
        "runs.bmp": bmp(6, 2, 4, runs, 2, palette=bytes(range(16))),
        "runs.tga": saved(rgba, "tga", compression="tga_rle"),
        "palette.tga": saved(paletted, "tga"),
        "16.tga": tga(2, 2, 2, 16, bytes(range(8)), 0x21, alpha_type=4),
        "keyed.gif": saved(paletted, "gif", transparency=2),
        "lossy.webp": saved(rgba, "webp", exif=exif(5)),
        "lossless.webp": saved(rgb, "webp", lossless=True),
        "lzw.tif": saved(rgba, "tiff", compression="tiff_lzw"),
        "palette.tif": saved(paletted, "tiff"),
        "cmyk.tif": saved(Image.fromarray(rgb).convert("CMYK"), "tiff"),
        "tiled.tif": bytes(imagecodecs.tiff_encode(noise(9, 11, dtype="f4"), tile=(16, 16))),
        "runs.hdr": bytes(imagecodecs.rgbe_encode(noise(3, 9, 3, dtype="f4"))),
        "half.exr": exr({"RGBA": noise(5, 4, 4, dtype="f2")}),
        "runs.psd": psd(rgba, runs=True, layers=-1, resources=[(1057, b"\0\0\0\1\1")]),
        "16.psb": psd(noise(3, 4, 2, dtype="u2"), 1, large=True),
        "alpha.avif": saved(rgba, "avif", speed=10),
        "rgb.jp2": saved(rgb, "jpeg2000"),
        "rgba.qoi": bytes(imagecodecs.qoi_encode(rgba)),
        "rgb.ppm": saved(rgb, "ppm"),
        "rgb.pcx": saved(rgb, "pcx"),
        "rgba.sgi": saved(rgba, "sgi"),
        "png.ico": saved(rgba, "ico", sizes=[(8, 8)]),
    }
