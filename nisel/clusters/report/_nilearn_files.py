"""The template and the outlines that ship with nilearn.

They are read straight from its folder, since its modules take a second to load.
"""

import json
from importlib.resources import files
from pathlib import Path

import numpy as np
from matplotlib import path as paths

_TEMPLATE = "datasets/data/mni_icbm152_t1_tal_nlin_sym_09a_converted.nii.gz"
# Looking along x, y and z: the drawing's name, and the scales and shifts that turn it into mm.
_DRAWINGS = (
    ("side", (0.38, 0.38), (-108, -70)),
    ("back", (0.39, 0.39), (-73, -73)),
    ("top", (0.36, 0.37), (-71, -107)),
)
_CODES = {2: paths.Path.LINETO, 3: paths.Path.CURVE3, 4: paths.Path.CURVE4}  # by points in a stroke


def _in_nilearn(name: str) -> Path:
    return Path(str(files("nilearn"))) / name


def template_file() -> Path:
    if (file := _in_nilearn(_TEMPLATE)).exists():
        return file
    from nilearn.datasets import MNI152_FILE_PATH

    return Path(MNI152_FILE_PATH)


def brain_outlines(axis: int) -> list[tuple[paths.Path, str, float]]:
    """The lines of a glass brain seen along an axis, in mm, each with its colour and width.

    There are none if nilearn has moved its drawings.
    """
    name, scale, shift = _DRAWINGS[axis]
    file = _in_nilearn(f"plotting/glass_brain_files/brain_schematics_{name}.json")
    outlines = []
    for line in json.loads(file.read_bytes())["paths"] if file.exists() else []:
        strokes = [item["pts"] for item in line["items"]]
        codes = [[paths.Path.MOVETO, *[_CODES[len(one)]] * (len(one) - 1)] for one in strokes]
        path = paths.Path(np.vstack(strokes) * scale + shift, np.concatenate(codes))
        outlines.append((path, line["edgecolor"], line["linewidth"]))
    return outlines
