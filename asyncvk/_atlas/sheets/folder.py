"""From the names in a sheet to files, which have to be in the sheet's folder."""

from __future__ import annotations

import os
import re
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from ..._errors import DecodeError

ADVICE = " (pass image= to use another image)"

_LONGEST = 4096
# The surrogates that are left out stand for bytes that are not UTF-8.
_NOT_IN_A_PATH = re.compile(r"[\0\ud800-\udc7f\udd00-\udfff]")


class Folder(NamedTuple):
    """In its methods, `holder` is the file that has the name, and `where` the place in it."""

    path: str
    allow_outside: bool
    image: str | None  # the caller's choice of page, which the sheet has no say in
    warnings: list[str]

    def locate(self, name: str, holder: str, where: str) -> str:
        path, allowed = self._resolve(name, holder, where)
        if not allowed:
            hint = "put the file beside the sheet, or " if _is_absolute(name) else ""
            raise DecodeError(
                f"{where} leads to {name!r}, which is outside the sheet's folder: "
                f"{hint}pass allow_outside=True if you trust this sheet"
            )
        return path

    def locate_page(self, name: str, holder: str, where: str, *, only: bool) -> str:
        if not only:
            return self.locate(name, holder, where)
        try:
            return self.image or self.locate(self._renamed(name, holder, where), holder, where)
        except DecodeError as error:
            raise DecodeError(f"{error}{ADVICE}") from None

    def _renamed(self, name: str, holder: str, where: str) -> str:
        """People rename a sheet and its only image together, and the name inside stays behind."""
        if name:
            path, allowed = self._resolve(name, holder, where)
            if os.path.exists(path) if allowed else not _is_absolute(name):
                return name
        stem = os.path.splitext(os.path.basename(holder))[0].removesuffix(".atlas")
        for suffix in (PureWindowsPath(name).suffix, ".png"):
            beside = os.path.join(os.path.dirname(holder), stem + suffix)
            if suffix and os.path.isfile(beside):
                missing = f"{name} is missing" if name else "it names no image"
                self.warnings.append(f"{holder}: {missing}, so {beside} is used instead")
                return stem + suffix
        return name

    def _resolve(self, name: str, holder: str, where: str) -> tuple[str, bool]:
        """The path that a name means, and whether it may be read."""
        if not name or len(name) > _LONGEST or _NOT_IN_A_PATH.search(name):
            raise DecodeError(f"{where} is {name[:200]!r}, which cannot be the name of a file")
        name, here = name.replace("\\", "/"), os.path.dirname(holder)
        path = os.path.join(here, name)
        foreign = PureWindowsPath(name).drive and not os.path.isabs(name)
        allowed = self.allow_outside or (not foreign and self._holds(path))
        if _is_absolute(name) and not (allowed and os.path.exists(path)):
            # It is where the artist's machine had the file.
            beside = os.path.join(here, PureWindowsPath(name).name)
            if (self.allow_outside or self._holds(beside)) and os.path.isfile(beside):
                return beside, True
        return path, allowed

    def _holds(self, path: str) -> bool:
        # The spelling comes first, because on Windows even resolving a path can reach a server.
        return all(
            Path(resolve(path)).is_relative_to(resolve(self.path))
            for resolve in (os.path.abspath, os.path.realpath)
        )


def _is_absolute(name: str) -> bool:
    """On Windows or on POSIX, whichever this machine is."""
    return bool(PureWindowsPath(name).anchor)
