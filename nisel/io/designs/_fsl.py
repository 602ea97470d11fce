"""FSL's design.mat and design.con, which are matrices under a few headed lines (VEST)."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.io._links import check_fetched, is_listed

_LARGEST_BYTES = 50_000_000
_FILE_AND_CHOICE = re.compile(r"(.*\.con)(?::(.+))?", re.IGNORECASE)


def is_vest(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith(b"MATLAB"):
        raise ValueError(
            f"The design {str(path)!r} is a MATLAB file, not FSL's. Give a table of the subjects, "
            "or give SPM's folder to 'nisel clusters'."
        )
    return bool(re.search(rb"(?m)^(\xef\xbb\xbf)?/(NumWaves|Matrix|ContrastName\d)", head))


def _read_vest(path: Path) -> tuple[NDArray[np.float64], dict[str, str]]:
    """Return the matrix, and the lines above it by key."""
    check_fetched(path)
    try:
        if path.stat().st_size > _LARGEST_BYTES:
            raise ValueError("it is too large")
        head, _, body = path.read_text("utf-8-sig", "replace").partition("/Matrix")
        keys: dict[str, str] = {
            key: text.strip() for key, text in re.findall(r"(?m)^/(\w+)(.*)", head)
        }
        matrix = np.array([line.split() for line in body.splitlines() if line.strip()], float)
        stated = [keys[key] for key in ("NumPoints", "NumContrasts") if key in keys]
        n_rows = int(stated[0]) if stated else len(matrix)
        if not np.isfinite(matrix).all():
            raise ValueError("its /Matrix is not finite")
        if matrix.ndim != 2 or matrix.shape != (
            n_rows,
            int(keys.get("NumWaves") or matrix.shape[1]),
        ):
            raise ValueError("its /Matrix is not of the size that it states")
    except ValueError as error:
        raise ValueError(
            f"Cannot read FSL's file {str(path)!r}: {error}. Write it again with Glm or Text2Vest."
        ) from None
    return matrix, keys


def read_design_matrix(path: Path) -> pd.DataFrame:
    matrix, keys = _read_vest(path)
    if "NumContrasts" in keys:
        raise ValueError(
            f"FSL's file {str(path)!r} holds contrasts. Give design.mat as the design."
        )
    return pd.DataFrame(matrix, columns=[f"EV{k + 1}" for k in range(matrix.shape[1])])


def find_contrast(contrast: object, design: Path | None) -> NDArray[np.float64] | None:
    """Read the weights that `contrast` picks, or return None if it is given in another way.

    It is ``FILE.con`` or ``FILE.con:CHOICE``; or only the choice, a name or a number from 1, if
    the file lies beside FSL's `design`.
    """
    text = "" if contrast is None else str(contrast).strip()
    if isinstance(contrast, str | Path) and (named := _FILE_AND_CHOICE.fullmatch(text)):
        path, choice = Path(named[1]).expanduser(), named[2] or ""
    elif design and is_listed(design.with_suffix(".con")) and np.ndim(contrast) == 0:  # type: ignore[arg-type]
        path, choice, named = design.with_suffix(".con"), text, None
    else:
        return None
    matrix, keys = _read_vest(path)
    names = [keys.get(f"ContrastName{k + 1}", "").strip('"') for k in range(len(matrix))]
    rows = [
        k
        for k, name in enumerate(names)
        if not choice or choice.casefold() in (name.casefold(), str(k + 1))
    ]
    if len(rows) == 1:
        return np.asarray(matrix[rows[0]])
    if not rows and not named and re.search(r"(?i)\bEV\d|^[-\d\s.,;\[\]]{3,}$", choice):
        return None
    listed = ", ".join(f"{k + 1} ({name or 'unnamed'})" for k, name in enumerate(names))
    raise ValueError(
        f"FSL's file {str(path)!r} has the contrasts {listed}. Pick one by number or name, as in "
        f"--contrast {path.name}:1"
    )
