"""Imports point one way: see CONTRIBUTING.md."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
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


def folder_of(name):
    """The folder that defines a dotted name. A public name is followed through the stubs."""
    folder, parts = PROJECT, name.split(".")
    while parts and (folder / parts[0] / "__init__.py").is_file():
        folder /= parts.pop(0)
    if parts and (stub := folder / "__init__.pyi").is_file():
        for node in ast.parse(stub.read_text(encoding="utf-8")).body:
            names = node.names if isinstance(node, ast.ImportFrom) and node.module else []
            if parts[0] in (alias.name for alias in names):
                package = folder.relative_to(PROJECT).parts
                return folder_of(".".join([*package, node.module, parts[0]]))
    return folder.relative_to(PROJECT).as_posix()


def folders_imported(layer):
    """For each folder of a layer, the layer's other folders that its modules import.

    Stubs are left out: they only list public names, which load on first use.
    """
    imported = {}
    for file in files_of(layer):
        if file.suffix == ".py":
            names = (name for name in used_names(file) if name.startswith("nisel."))
            folder = file.parent.relative_to(PROJECT).as_posix()
            imported.setdefault(folder, set()).update(map(folder_of, names))
    return {folder: (others & imported.keys()) - {folder} for folder, others in imported.items()}


@pytest.mark.parametrize("layer", sorted(BELOW))
def test_no_circle_of_imports_between_folders(layer):
    """The layers' order already rules out a circle through two of them."""
    try:
        TopologicalSorter(folders_imported(layer)).prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


def test_the_folders_of_the_core_keep_their_order():
    order = ["nisel/core", "nisel/core/space", "nisel/core/noise", "nisel/core/posterior"]
    imported = folders_imported("core")
    assert "nisel/core/space" in imported["nisel/core/noise"]
    for rank, folder in enumerate(order):
        assert not imported[folder] & set(order[rank:]), folder


def identifiers(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        yield from (getattr(node, kind, None) for kind in ("id", "arg", "attr", "name", "asname"))


@pytest.mark.parametrize(
    "folder", ["core", "clusters/selection", "clusters/methods", "clusters/questions"]
)
def test_statistics_do_not_ask_whether_their_data_are_a_surface(folder):
    for file in set(files_of(folder)) - {PROJECT / "nisel/core/space/_mesh.py"}:
        assert not {"is_surface", "SurfaceGrid", "MeshSpace"} & set(identifiers(file)), file


@pytest.mark.parametrize("folder", ["nisel", "nipype_interfaces", "benchmarks", "tests"])
def test_nothing_is_named_own(folder):
    """The word says whose a value is, and not what it holds."""
    files = [file.relative_to(PROJECT).as_posix() for file in (PROJECT / folder).rglob("*.py")]
    assert files
    assert not [file for file in files if "own" in identifiers(PROJECT / file)]
