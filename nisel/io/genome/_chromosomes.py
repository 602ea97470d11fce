"""The order of chromosomes, and how a column of them looks."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_ROWS_TO_JUDGE = 100


def chromosome_key(name: object) -> str:
    """Sort 2 before 10, and take chr1 and 1 for the same."""
    plain = str(name).strip().casefold().removeprefix("chr")
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), plain)


def chromosome_ranks(chrom: pd.Series) -> NDArray[np.intp]:
    """Number each row's chromosome from 0 in the order of the genome; -1 where it is missing."""
    codes, names = pd.factorize(chrom)
    ranks = np.unique([chromosome_key(name) for name in names], return_inverse=True)[1]
    return np.append(ranks, -1)[codes]


def starts_like_chromosomes(column: pd.Series) -> bool:
    """Tell whether most of the first cells begin as chr1 and chrX do."""
    head = column.head(_ROWS_TO_JUDGE).dropna().astype(str)
    return bool(head.str.match(r"chr[\dXYM]", case=False).mean() > 0.5)


def may_be_chromosomes(column: pd.Series, pos: pd.Series) -> bool:
    """Tell a column of chromosomes by its name, its cells, or changing where positions restart."""
    if re.match(r"\W*(chr|scaffold|seqid)", str(column.name), re.IGNORECASE):
        return bool(column.nunique() > 1)
    if starts_like_chromosomes(column):
        return True
    if column.head(_ROWS_TO_JUDGE).nunique() > _ROWS_TO_JUDGE / 4:
        return False
    restarts, changes = pos.diff() < 0, column.ne(column.shift())
    return bool(restarts.any() and changes[restarts].all() and changes.mean() < 0.25)
