"""The package's own rules: what imports what, and what is public."""

import ast
import re
from pathlib import Path

import pytest
import vulkan

import asyncvk
from asyncvk._formats import FORMATS

PACKAGE = Path(asyncvk.__file__).parent
SHARED = {"_closing", "_formats", "_errors", "_native"}
BELOW_FRONTS = {"_upload", "_compress", "_decode", "_gpu", *SHARED}
MAY_IMPORT = {
    "_cli": {"_compress", "_decode", "_errors", "_gpu", "_native"},
    "_fronts": {"_atlas", "_pool", "_render", *BELOW_FRONTS},
    "_atlas": BELOW_FRONTS,
    "_pool": BELOW_FRONTS,
    "_render": BELOW_FRONTS,
    "_upload": {"_compress", "_decode", "_gpu", *SHARED},
    "_compress": {"_decode", *SHARED},
    "_decode": SHARED,
    "_native": set(),
    "_gpu": SHARED,
}
LIBRARIES_OFF_LIMITS = {
    "_decode": {"trio", "vulkan"},
    "_gpu": {"trio", "PIL", "imagecodecs"},
    "_upload": {"PIL", "imagecodecs", "vulkan"},
}


def imports(path):
    package = path.relative_to(PACKAGE.parent).parent.parts
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            module = node.module.split(".") if node.module else ()
            yield from ([*base, *module, alias.name] for alias in node.names)


@pytest.mark.parametrize("place", MAY_IMPORT)
def test_imports_point_down(place):
    found = [parts for path in (PACKAGE / place).rglob("*.py") for parts in imports(path)]
    private = {parts[1] for parts in found if parts[0] == "asyncvk" and parts[1:]}
    assert {name for name in private if name.startswith("_")} <= {place, *MAY_IMPORT[place]}
    assert not {parts[0] for parts in found} & LIBRARIES_OFF_LIMITS.get(place, set())


def test_every_constant_that_is_named_has_a_value():
    # The `vulkan` package leaves some out and sets others to None, and rare paths name them too.
    text = "".join(path.read_text("utf-8") for path in PACKAGE.rglob("*.py"))
    names = set(re.findall(r"\b(?:vk|vulkan)\.(VK_\w+)", text))
    assert len(names) > 50
    assert [name for name in names if getattr(vulkan, name, None) is None] == []


def test_format_numbers_are_vulkans():
    known = {name: getattr(vulkan, f"VK_FORMAT_{name}", None) for name in FORMATS}
    checked = {name: number for name, number in known.items() if number is not None}
    assert len(checked) > 90
    assert checked == {name: FORMATS[name].vk for name in checked}


def test_every_public_name_is_in_the_reference():
    reference = (Path(__file__).parents[2] / "docs" / "reference.md").read_text("utf-8")
    names = set(asyncvk.__all__)
    for value in (getattr(asyncvk, name) for name in asyncvk.__all__):
        if isinstance(value, type):
            members = {*vars(value), *getattr(value, "__annotations__", ())}
            names |= {member for member in members if not member.startswith("_")}
    assert [name for name in names if not re.search(rf"[`. ]{name}[`(]", reference)] == []
