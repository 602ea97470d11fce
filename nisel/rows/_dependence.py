"""Look for signs that the columns are not independent."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

from nisel.core._floats import Floats
from nisel.rows._options import Options
from nisel.rows._scales import naive_p

_FEWEST_ROWS = 30
_MOST_COLUMNS = 500
# A correlation is reported if it is this large, and this many standard errors from 0.
_MEAN_LIMIT, _PAIR_LIMIT, _ERRORS = 0.1, 0.5, 5


def dependence_cautions(
    sample: Floats, selected: NDArray[np.bool_], columns: Sequence[str], options: Options
) -> list[str]:
    """Judge by rows that were not selected, where signal matters least, unless most rows were."""
    which = "all rows" if selected.mean() > 0.5 else "rows not selected"
    values = (sample if which == "all rows" else sample[~selected])[:, :_MOST_COLUMNS]
    if len(values) < _FEWEST_ROWS or values.shape[1] < 2:
        return []
    if options.scale != "p":
        values = special.ndtr(values) if options.scale == "z" else naive_p(values, options)
    present = ~np.isnan(values)
    means = np.nansum(values, axis=0) / np.maximum(present.sum(axis=0), 1)
    centred, weights = np.where(present, values - means, 0), present.astype(float)
    squares = (centred**2).T @ weights
    pairs = np.triu_indices(values.shape[1], 1)
    r = (centred.T @ centred / np.maximum(np.sqrt(squares * squares.T), 1e-12))[pairs]
    n = (weights.T @ weights)[pairs]
    mean, worst = r @ n / max(n.sum(), 1), np.argmax(np.abs(r) * np.sqrt(n))
    in_general = mean > max(_MEAN_LIMIT, _ERRORS / np.sqrt(max(n.sum(), 1)))
    if not in_general and abs(r[worst]) <= max(_PAIR_LIMIT, _ERRORS / np.sqrt(max(n[worst], 1))):
        return []
    first, second = (columns[side[worst]] for side in pairs)
    return [
        f"The columns do not look independent: over {which}, their p-values have a mean "
        f"correlation of {mean:.2f} ({r[worst]:.2f} for {first!r} and {second!r}). If the columns "
        "share subjects or noise, neither the global nor the conditional p-values are valid. "
        "Signal shared by most rows looks the same, and is harmless."
    ]
