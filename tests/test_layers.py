"""Imports point one way: see docs/architecture.md."""

import ast
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[1]
METHODS = {"clusters", "tracks", "rows", "rcc", "hmm"}
BELOW = {
    "core": set(),
    "io": {"core"},
    **{method: {"core", "io"} for method in METHODS},
    "report": {"core", "io", *METHODS},
    "bids": {"core", "io", "report", *METHODS},
    "cli": {"core", "io", "report", "bids", *METHODS},
    "nipype_interfaces": {"core", "io", "report", "bids", *METHODS},
}


def imported_layers(node):
    """Layers imported under a node, but for a result's way to its own report."""
    if isinstance(node, ast.ImportFrom):
        assert not node.level, "relative imports would escape this check"
        names = [f"{node.module}.{alias.name}" for alias in node.names]
    else:
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
    layers = {name.split(".")[1] for name in names if name.startswith("nisel.")}
    layers |= {"nipype_interfaces" for name in names if name.startswith("nipype_interfaces")}
    for child in ast.iter_child_nodes(node):
        layers |= imported_layers(child)
    makes_report = isinstance(node, ast.FunctionDef) and node.name == "_make_report"
    only_types = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    return layers - {"report"} if makes_report or only_types else layers


@pytest.mark.parametrize("layer", BELOW)
def test_a_layer_imports_only_those_below_it(layer):
    folder = PROJECT / layer if layer == "nipype_interfaces" else PROJECT / "nisel" / layer
    files = list(folder.rglob("*.py"))
    assert files
    for file in files:
        found = imported_layers(ast.parse(file.read_text(encoding="utf-8")))
        assert found - {layer, "_version"} <= BELOW[layer], file


def test_every_package_has_its_place():
    assert {init.parent.name for init in PROJECT.glob("nisel/*/__init__.py")} <= set(BELOW)
