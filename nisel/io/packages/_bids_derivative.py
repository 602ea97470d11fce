"""The derivative that nisel writes: its description, and the record that lets a run resume."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nisel._version import __version__
from nisel.io._outputs import check_outputs, staged_outputs

_DESCRIPTION = "dataset_description.json"
_IGNORE_FILE = ".bidsignore"
# BIDS has no names for statistical results yet, so its validator must be told to pass over them.
_NOT_IN_BIDS = ("*desc-*", "*report.html", "*_provenance.json", "group", "node-*")


def read_json(path: Path) -> dict[str, Any]:
    """Read a JSON object. One that is missing or damaged is empty."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def write_json(path: Path, content: Mapping[str, object]) -> None:
    """Write a JSON object, whole or not at all."""
    with staged_outputs(path.parent, [path.name], overwrite=True) as staging:
        (staging / path.name).write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def checksum(path: Path) -> str | None:
    """Return a file's SHA-256, or None if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def is_nisel_derivative(folder: Path) -> bool:
    """Say whether the folder's description names nisel as its maker."""
    match read_json(folder / _DESCRIPTION):
        case {"GeneratedBy": [{"Name": "nisel"}, *_]}:
            return True
    return False


def start_derivative(folder: Path, source: Path) -> None:
    """Describe `folder` as nisel's derivative of `source`, unless it is another dataset."""
    check_outputs(folder, [_DESCRIPTION], overwrite=True)
    path = folder / _DESCRIPTION
    if source.is_relative_to(folder) or (path.exists() and not is_nisel_derivative(folder)):
        raise FileExistsError(
            f"{str(folder)!r} holds another dataset. Give the results a folder of their own, "
            "such as derivatives/nisel."
        )
    earlier = read_json(path)
    # What the user has added, such as authors, stays.
    description = {"Name": "Cluster effects corrected for selection"} | earlier
    description |= {
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "nisel", "Version": __version__}],
        "SourceDatasets": [{"URL": source.as_uri()}],
    }
    if description != earlier:
        write_json(path, description)
    ignored = folder / _IGNORE_FILE
    rules = ignored.read_text("utf-8", "replace").splitlines() if ignored.is_file() else []
    if lacking := [rule for rule in _NOT_IN_BIDS if rule not in rules]:
        with staged_outputs(folder, [_IGNORE_FILE], overwrite=True) as staging:
            (staging / _IGNORE_FILE).write_text("\n".join([*rules, *lacking, ""]), encoding="utf-8")
