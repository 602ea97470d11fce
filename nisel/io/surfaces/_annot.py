"""Read FreeSurfer's annotations. nibabel loses the numbers of a colour table that has gaps."""

import io
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nisel.io.surfaces._sizes import check_counts, check_length

_NO_REGION = ("unknown", "???", "background")


def read_annot(file: Path) -> tuple[NDArray[np.int64], dict[int, str]]:
    """Give each vertex's label, or 0 if its colour is not in the table, and the labels' names."""
    content = io.BytesIO(file.read_bytes())

    def numbers(count: int) -> list[int]:
        check_length(file, content.tell() + 4 * count)
        return np.frombuffer(content.read(4 * count), ">i4").tolist()

    def text() -> str:
        return content.read(numbers(1)[0]).partition(b"\0")[0].decode(errors="replace")

    check_counts(n_vertices := numbers(1)[0])
    vertices, colours = np.reshape(numbers(2 * n_vertices), (-1, 2)).T
    has_table, count = numbers(2)
    if not has_table or (count < 0 and count != -2):
        raise ValueError("it has no colour table of a known version")
    is_numbered = count < 0  # version 2; in the first, an entry's place is its number
    numbers(int(is_numbered))  # the length of the table with its gaps
    text()  # the file that the table came from
    names, by_colour = {}, dict[int, int]()
    for place in range(numbers(1)[0] if is_numbered else count):
        number = numbers(1)[0] if is_numbered else place
        names[number] = text()
        red, green, blue, _ = numbers(4)
        by_colour.setdefault(red + (green << 8) + (blue << 16), number)
    # Here 0 is no label. The table's 0 is nearly always "unknown", and otherwise all move up.
    first = int(not names.get(0, "unknown").casefold().startswith(_NO_REGION))
    by_colour[0] = -first  # no colour
    labels = np.zeros(n_vertices, np.int64)
    labels[vertices] = [by_colour.get(colour, -first) + first for colour in colours.tolist()]
    return labels, {number + first: name for number, name in names.items()}
