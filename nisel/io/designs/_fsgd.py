"""FreeSurfer's group descriptor file (FSGD), whose lines each start with a tag."""

import re
from pathlib import Path

import pandas as pd

from nisel.io.tables._cells import is_number

_LARGEST_BYTES = 50_000_000


def is_fsgd(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(re.search(rb"(?im)^(\xef\xbb\xbf)?\s*GroupDescriptorFile\b", file.read(4096)))


def read_fsgd(path: Path) -> pd.DataFrame:
    """Give the columns subject and class, and one for each variable. Other tags do not matter."""

    def refusal(problem: str) -> ValueError:
        return ValueError(
            f"Cannot read the FSGD file {str(path)!r}: {problem}. Give each subject a line of "
            "'Input', a name, a declared class, and a number for each of the 'Variables'."
        )

    if path.stat().st_size > _LARGEST_BYTES:
        raise refusal("it is too large")
    tagged: dict[str, list[list[str]]] = {"class": [], "variables": [], "input": []}
    for tag, *cells in filter(
        None, map(str.split, path.read_text("utf-8-sig", "replace").splitlines())
    ):
        tagged.get(tag.casefold(), []).append(cells)
    classes = {name for cells in tagged["class"] for name in cells[:1]}
    variables = [name for cells in tagged["variables"] for name in cells]
    columns = ["subject", "class", *variables]
    if not tagged["input"] or len(set(columns)) < len(columns):
        raise refusal("it has no input, or repeats a variable")
    for cells in tagged["input"]:
        if len(cells) != len(columns) or cells[1] not in classes:
            raise refusal(f"the line {' '.join(['Input', *cells])!r} does not fit")
    table = pd.DataFrame(tagged["input"], columns=columns)
    table[variables] = table[variables].apply(pd.to_numeric, errors="coerce")
    if any(map(is_number, classes)):  # a class is a group, and never a slope
        table["class"] = "class" + table["class"]
    return table
