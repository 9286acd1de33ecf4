"""Image formats that are known by sight but not read, so that errors and warnings can name them."""

from __future__ import annotations

import re

_TO_PNG = "export it as PNG"
_TO_KTX2 = "convert it to KTX2"
_HEIF = "install pillow-heif and call pillow_heif.register_heif_opener() first"

# The name, what to do about it, the suffixes, and how a file starts.
_FORMATS = [
    ("HEIC", _HEIF, ".heic .heif .hif", rb"....ftyp(?:he[iv][cxms]|mif1|msf1)"),
    ("JPEG XL", "import a Pillow plug-in for it first", ".jxl", rb"\xff\n|\0\0\0\x0cJXL "),
    ("JPEG XR", _TO_PNG, ".jxr .wdp", rb"II\xbc\x01"),
    ("PVR", _TO_KTX2, ".pvr .pvr.ccz .pvr.gz", rb"PVR\x03|\x03RVP|4\0\0\0.{40}PVR!"),
    (".basis", "encode it with 'basisu -ktx2'", ".basis", rb"sB.\0M\0"),
    (".astc", _TO_KTX2, ".astc", rb"\x13\xab\xa1\x5c"),
    ("PKM", _TO_KTX2, ".pkm", rb"PKM [12]0"),
    ("Crunch", _TO_KTX2, ".crn", rb"Hx\0"),
    ("Valve VTF", _TO_KTX2, ".vtf", rb"VTF\0"),
    ("PAM or colour PFM", "convert it to TIFF", ".pam", rb"P7\nWIDTH|PF\s+\d+\s+\d+\s"),
    ("FITS", "convert it to TIFF", ".fits", rb"SIMPLE  = "),
    ("Aseprite", "export it as a sheet", ".aseprite", rb"....\xe0\xa5.{6}[\x08\x10\x20]\0"),
    ("GIMP XCF", _TO_PNG, ".xcf", rb"gimp xcf "),
    ("Krita or OpenRaster", _TO_PNG, ".kra .ora", rb"PK.{36}(?:application/x-kr|image/openr)"),
    ("SVG", _TO_PNG, ".svg .svgz", rb"(?:<\?xml[^>]*>\s*)?<svg\b"),
    ("Windows metafile", _TO_PNG, ".wmf .emf", rb"\xd7\xcd\xc6\x9a|\x01\0\0\0.{36} EMF"),
    ("EPS or PostScript", _TO_PNG, ".eps", rb"%!PS|\xc5\xd0\xd3\xc6"),
]
_SIGNATURES = re.compile(b"|".join(b"(%s)" % format[3] for format in _FORMATS), re.DOTALL)

SUFFIXES = tuple(suffix for format in _FORMATS for suffix in format[2].split())


def refusal(head: bytes, name: str) -> str | None:
    """Why a file that no reader took is not read, if its start or its suffix tells its format."""
    if found := _SIGNATURES.match(head):
        formats = [_FORMATS[(found.lastindex or 0) - 1]]
    elif (name := name.lower()).endswith(SUFFIXES):
        formats = [format for format in _FORMATS if name.endswith(tuple(format[2].split()))]
    else:
        return None
    return "{} files are not supported; {}".format(*formats[0])
