"""Read the names of an atlas's labels, in any usual form."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd
from defusedxml import ElementTree

from nisel.io._links import check_fetched
from nisel.io.tables._column_names import find_column
from nisel.io.tables._reader import read_table

Names: TypeAlias = Mapping[int, str] | Sequence[str] | pd.DataFrame | str | os.PathLike[str]

_LARGEST_FILE = 2**26
_INDEX_NAMES = ("index", "id", "roiid", "roilabel", "value", "number", "no", "label")
_NAME_NAMES = ("name", "labelname", "roiname", "region", "structure", "label")
_BACKGROUNDS = ("background", "unknown", "???", "none", "")
_COLOUR_LINE = re.compile(r"\s*(\d+)\s+(\S+)(\s+\d+){4}\s*")


def read_names(given: Names | None, labels: list[int]) -> dict[int, str]:
    """Name each of the rising non-zero `labels`; with no names given, by its number."""
    if given is None:
        return {label: str(label) for label in labels}
    found: object = (
        _read_file(Path(given).expanduser()) if isinstance(given, str | os.PathLike) else given
    )
    if isinstance(found, pd.DataFrame):
        found = _of_table(found)
    if isinstance(found, Mapping):
        try:
            names = {int(label): _text(name) for label, name in found.items()}
        except (TypeError, ValueError, OverflowError) as error:
            raise ValueError(
                f"The atlas's names need whole numbers as their index ({error})."
            ) from None
    elif pd.api.types.is_list_like(found):
        names = _of_list([_text(name) for name in found], labels)  # type: ignore[attr-defined]
    else:
        raise ValueError(
            f"'atlas_labels' must be a file, a table, a dict or a list; got {given!r}."
        )
    if nameless := [label for label in labels if label not in names]:
        raise ValueError(
            f"{len(nameless)} of the atlas's {len(labels)} labels have no name, first "
            f"{nameless[0]}. The names run from {min(names, default=0)} to "
            f"{max(names, default=0)}. Give those of this atlas."
        )
    return names


def _text(name: object) -> str:
    return (name.decode(errors="replace") if isinstance(name, bytes) else str(name)).strip()


def _of_list(names: list[str], labels: list[int]) -> dict[int, str]:
    if names and (names[0].casefold() in _BACKGROUNDS or len(names) == labels[-1] + 1):
        names = names[1:]
    if len(names) == labels[-1]:
        return dict(enumerate(names, start=1))
    if len(names) == len(labels):
        return dict(zip(labels, names, strict=True))
    raise ValueError(
        f"The list has {len(names)} names, but the atlas has {len(labels)} labels, from "
        f"{labels[0]} to {labels[-1]}. Give one name a label, or a table of index and name."
    )


def _of_table(table: pd.DataFrame) -> dict[object, object] | list[object]:
    table = table.rename(columns=str)
    numeric = [
        column for column in table if pd.to_numeric(table[column], errors="coerce").notna().all()
    ]
    words = [column for column in table if column not in numeric]
    if (odd := find_column(words, ("index",))) is not None:
        row = pd.to_numeric(table[odd], errors="coerce").isna().argmax()
        raise ValueError(f"Row {row + 1} of the atlas's names has no number as its {odd}. Mend it.")
    if not words:
        raise ValueError("The table of the atlas's names has no text. Give columns index and name.")
    names = table[find_column(words, _NAME_NAMES) or words[0]].fillna("")
    first = [column for column in numeric if column == table.columns[0]]
    if index := find_column(numeric, _INDEX_NAMES) or next(iter(first), None):
        if table[index].duplicated().any():
            raise ValueError(
                f"The atlas's names repeat a value of {index!r}. Give each label once."
            )
        return dict(zip(pd.to_numeric(table[index]), names, strict=True))
    return list(names)


def _read_file(path: Path) -> object:
    check_fetched(path)
    if path.stat().st_size > _LARGEST_FILE:
        raise ValueError(f"{str(path)!r} is above the limit of {_LARGEST_FILE:,} bytes for names.")
    content = path.read_bytes()
    text = content.decode("utf-8-sig", "replace")
    if re.match(r"\s*<(\?xml|atlas|!DOCTYPE)", text):
        return _of_xml(content, path)
    lines = [
        line for line in text.splitlines() if line.strip() and not line.lstrip().startswith("#")
    ]
    colours = [_COLOUR_LINE.fullmatch(line) for line in lines]
    if lines and all(colours):
        return {found[1]: found[2] for found in colours if found}
    if not re.search(r"[\t,;\0\ufffd]", text) and not all(
        re.match(r"\s*\d+\s", line) for line in lines[1:]
    ):
        return lines[1:] if lines and find_column(lines[:1], _NAME_NAMES) else lines
    return read_table(path, role="table of names")


def _of_xml(content: bytes, path: Path) -> dict[int, str]:
    try:
        root = ElementTree.fromstring(content)
        # A probabilistic atlas counts its volumes from 0, and its summary image from 1.
        first = int((root.findtext("header/type") or "").strip().lower().startswith("prob"))
        return {
            int(label.attrib["index"]) + first: label.text or "" for label in root.iter("label")
        }
    except (SyntaxError, KeyError, ValueError) as error:  # defusedxml may copy ParseError
        raise ValueError(
            f"Cannot read {str(path)!r} as FSL's atlas XML ({error}). Give a table of index and "
            f"name."
        ) from None
