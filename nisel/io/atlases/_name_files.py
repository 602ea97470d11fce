"""Split a file of an atlas's names into cells, whatever its form."""

import csv
import json
import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

import pandas as pd
from defusedxml import ElementTree

from nisel.io._links import check_fetched
from nisel.io.tables._cells import is_number
from nisel.io.tables._files import open_text, warning_of_guessed_text, workbook_as_text
from nisel.io.tables._reader import read_table
from nisel.io.volumes._files import naming_damage

_LARGEST_FILE = 2**26
_LONGEST_LINE = 10_000
_MOST_TITLES = 3  # lines above the first number, the headings included
_CURE = "Give a table of index and name."
# Colour tables, by the pattern of one entry. The group "short" is an abbreviation.
_INDEX, _RGBA = r"(?P<index>\d+)", r"(?:[ \t]+\d+){4}"
_COLOUR_TABLES = {
    "FreeSurfer": rf"{_INDEX}[ \t]+(?P<name>\S+){_RGBA}(?:[ \t]+-?\d+)?",
    "MRtrix": rf"{_INDEX}[ \t]+(?P<short>[A-Z?](?![a-z])\S*)[ \t]+(?P<name>\S+){_RGBA}",
    "ITK-SNAP": rf'{_INDEX}(?:[ \t]+[\d.]+){{6}}[ \t]+"(?P<name>.*)"',
    "Workbench": rf"(?P<name>.+)\n{_INDEX}{_RGBA}",
}
_SEPARATORS = ("\t", ";", ",", "|", " ")
_AFTER_NUMBER = re.compile(r"^(\d+) *(?:[:=)]|- ) *")
_PROSE_COMMA = "\ue000"  # stands in for a comma within a name, and is in no text


def readings(path: Path) -> Iterator[object]:
    """Give each way to read the file, the likeliest first. The last takes a line as a name."""
    check_fetched(path)
    name = f"table of names {str(path)!r}"
    with path.open("rb") as file:
        magic = file.read(8)
    if magic.startswith(b"PAR1"):
        yield read_table(path, role="table of names")
        return
    with naming_damage(f"the {name}", _CURE), warning_of_guessed_text(name):
        opened = workbook_as_text(path) if magic.startswith(b"PK\3") else open_text(path, magic)
        with opened:
            text = opened.read(_LARGEST_FILE + 1)
    if len(text) > _LARGEST_FILE:
        raise ValueError(f"The {name} is above the limit of {_LARGEST_FILE:,} characters. {_CURE}")
    if re.match(r"\s*<(\?xml|atlas|!DOCTYPE|!--)", text):
        yield _of_xml(text, path)
    elif re.match(r'\s*[{[]\s*"', text):
        with naming_damage(f"the {name}", _CURE):
            content = json.loads(text)
        yield content
    else:
        lines = [line.partition(" # ")[0].strip(" ") for line in text.splitlines()]
        lines = [line for line in lines if line.strip('\t,;" ') and line.lstrip()[0] != "#"]
        if not 0 < max(map(len, lines), default=0) <= _LONGEST_LINE:
            raise ValueError(f"The {name} does not have a short line for each label. {_CURE}")
        yield from _of_lines(lines, name)


def _of_lines(lines: list[str], name: str) -> Iterator[object]:
    lines = (
        [_AFTER_NUMBER.sub(r"\1\t", line) for line in lines]
        if all(map(_AFTER_NUMBER.match, lines))
        else lines
    )
    text = "\n".join(map(str.strip, lines))
    for entry in _COLOUR_TABLES.values():
        found = list(re.finditer(rf"(?m)^{entry}$", text))
        table = pd.DataFrame([match.groupdict() for match in found])
        is_distinct = "short" not in table or table["short"].nunique() > len(table) / 2
        if is_distinct and sum(len(match[0]) + 1 for match in found) > len(text):
            yield table
    for separator in _SEPARATORS:
        if (cells := _split(lines, separator)) is not None:
            yield cells
    numbered = [bool(re.match(r"\d+[\s,;|]+\S", line)) for line in lines]
    if sum(numbered) > len(lines) / 2:
        odd = next((line for line in lines[::-1] if not line[0].isdigit()), lines[0])
        raise ValueError(f"Cannot tell the number and name in {odd!r} of the {name}. {_CURE}")
    yield pd.DataFrame({"": [re.sub(r'^"(.*)"$', r"\1", line.strip()) for line in lines]})


def _split(lines: list[str], separator: str) -> pd.DataFrame | None:
    """Give a table with the headings as its columns, or None if `separator` makes none."""
    if separator == " ":
        lines = [" ".join(line.split()) for line in lines]
    elif separator == "," and all(re.search(r",\S", line) for line in lines if "," in line):
        lines = [line.replace(", ", _PROSE_COMMA) for line in lines]
    rows = [
        [cell.replace(_PROSE_COMMA, ", ").strip() for cell in cells]
        for line in lines
        for cells in csv.reader([line.replace("\0", "")], delimiter=separator)
    ]
    starts = [k for k, row in enumerate(rows[: _MOST_TITLES + 1]) if any(map(is_number, row))]
    start = starts[0] if starts else int(separator != "\t" or len(rows[0]) > 1)
    headings, rows = rows[start - 1] if start else [], rows[start:]
    widths = set(map(len, rows))
    if not rows or min(widths) < 2:
        return None
    # Spaces part names too, unless the names are quoted or the headings count the columns.
    is_exact = separator != " " or lines[0].startswith('"')
    if len(widths) > 1 or not (is_exact or len(headings) in widths):
        rows = _join_middles(rows, " " if separator == " " else f"{separator} ")
    if len(headings) == len(rows[0]) - 1 > 0 and is_exact:
        headings = ["", *headings]  # R leaves out that of its row names
    if len(rows[0]) < 2:
        return None
    is_headed = len(headings) == len(rows[0])
    return pd.DataFrame(rows, columns=headings if is_headed else None)


def _join_middles(rows: list[list[str]], separator: str) -> list[list[str]]:
    """Keep as columns the numbers that start or end every row. What lies between is the name."""

    def n_numbers(cells: list[str]) -> int:
        return len(list(takewhile(is_number, cells[:-1])))

    first = min(map(n_numbers, rows))
    last = min(n_numbers(row[first:][::-1]) for row in rows)
    names = {tuple(row[first : len(row) - last]) for row in rows}
    # A number ends the name, as in "Area 44", if without it the names repeat more than those of
    # two hemispheres do. After the label itself, a lone number is a code only if it is long.
    if first and last == 1:
        last = int(all(len(row[-1]) > 2 for row in rows) and len(names) > len(rows) / 2)
    elif last and len(names) < len(rows) / 2 + (last == 1):
        last -= 1
    return [
        [*row[:first], separator.join(row[first : len(row) - last]), *row[len(row) - last :]]
        for row in rows
    ]


def _of_xml(text: str, path: Path) -> pd.DataFrame:
    """FSL gives a label's index as an attribute. SPM, CAT12 and AAL give it as an element."""
    try:
        root = ElementTree.fromstring(text.lstrip())
        # FSL counts the volumes of any other type from 0, and their summary image from 1.
        first = int((root.findtext("header/type") or "label").strip().lower() != "label")
        entries = [
            (int(label.attrib["index"]) + first, label.text)
            if "index" in label.attrib
            else (int(label.findtext("index") or ""), label.findtext("name"))
            for label in root.iter("label")
        ]
    except (SyntaxError, ValueError) as error:  # defusedxml may copy ParseError
        raise ValueError(f"Cannot read {str(path)!r} as atlas XML ({error}). {_CURE}") from None
    return pd.DataFrame(entries, columns=["index", "name"])
