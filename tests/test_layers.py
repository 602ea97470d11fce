"""Imports point one way: see CONTRIBUTING.md."""

import ast
import re
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[1]
METHODS = {"clusters", "tracks", "rows", "rcc", "hmm"}
BELOW = {
    "core": set(),
    "io": {"core"},
    "page": {"core"},
    **{method: {"core", "io", "page"} for method in METHODS},
    **{layer: {"core", "io", "page", *METHODS} for layer in ("report", "bids")},
    **{
        layer: {"core", "io", "page", "report", "bids", *METHODS}
        for layer in ("cli", "nipype_interfaces")
    },
}


def files_of(layer):
    folder = PROJECT / layer if layer == "nipype_interfaces" else PROJECT / "nisel" / layer
    files = [*folder.rglob("*.py"), *folder.rglob("*.pyi")]
    assert files
    return files


def used_names(file):
    """The dotted names that a file imports or spells out, in functions and for types too."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level <= (file.suffix == ".pyi"), "relative imports would escape this check"
            yield from (f"{node.module}.{alias.name}" for alias in node.names if not node.level)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Attribute):
            yield ast.unparse(node)


@pytest.mark.parametrize("layer", sorted(BELOW))
def test_a_layer_imports_only_those_below_it(layer):
    is_top = layer in ("cli", "nipype_interfaces")
    for file in files_of(layer):
        names = [name.split(".") for name in used_names(file)]
        found = {name[1] for name in names if name[0] == "nisel" and name[1:]}
        found |= {name[0] for name in names if name[0] == "nipype_interfaces"}
        found = found & BELOW.keys() if is_top else found - {"_version"}
        assert found - {layer} <= BELOW[layer], file


@pytest.mark.parametrize("layer", ["cli", "nipype_interfaces"])
def test_commands_and_nodes_use_public_names_only(layer):
    for file in files_of(layer):
        for name in used_names(file):
            if name.startswith("nisel.") and not name.startswith(f"nisel.{layer}."):
                assert not re.search(r"\._[a-z]", name), (file, name)


def test_every_package_has_its_place():
    assert {init.parent.name for init in PROJECT.glob("nisel/*/__init__.py")} <= set(BELOW)


def test_no_folder_is_crowded():
    for init in PROJECT.glob("nisel/**/__init__.py"):
        assert len(list(init.parent.glob("_[a-z]*.py"))) <= 20, init.parent
