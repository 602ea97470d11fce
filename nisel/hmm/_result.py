"""What the bounds return."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.hmm._model import Model


@dataclass(frozen=True, eq=False, repr=False)
class BoundsResult:
    """Bounds on the false discovery proportion (FDP) of several sets of sites.

    Attributes
    ----------
    table : DataFrame
        One row a set, in the order given: its name ``set``; ``size``; ``lower`` and ``upper``;
        the ``method`` that made them; ``plugin_lower`` and ``plugin_upper``; ``posterior_fdr``;
        the upper bounds ``simes_upper`` and ``kr_upper`` (Katsevich and Ramdas), which need no
        Markov chain; and ``note``. Bounds are proportions, each one-sided at ``beta``. They are
        NaN for an empty set. If the model cannot be trusted, ``lower`` is 0, ``upper`` is 1, and
        the plug-in bounds and ``posterior_fdr`` are NaN.
    sets : dict of ndarray
        Each set's sites, as rising indices from 0, without those whose value is missing.
    posterior_null : ndarray of shape (n_sites,)
        Each site's posterior probability of being null; NaN if the model cannot be trusted.
    model : Model
        The model fitted or given.
    settings : dict
        The options in force, and the waves measured in the noise: ``wave_share`` of its variance,
        with a correlation length ``wave_length`` or a period ``wave_period``, in sites. They are
        None if there is nothing to bound.
    warnings : list of str
        What deserves care in the analysis as a whole.
    """

    table: pd.DataFrame
    sets: dict[str, NDArray[np.intp]]
    posterior_null: NDArray[np.float64]
    model: Model
    settings: dict[str, Any]
    warnings: list[str]

    def __repr__(self) -> str:
        return (
            f"<BoundsResult: sites={self.posterior_null.size}, sets={len(self.table)}, "
            f"warnings={len(self.warnings)}>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Bounds(BoundsResult):
    """Bounds for one set, with all that a `BoundsResult` has.

    Attributes
    ----------
    lower, upper : float
        Bounds on the proportion of nulls in the set, each one-sided at ``beta``.
    selected : ndarray of bool, of shape (n_sites,)
        The set.
    note : str
        Empty, or why the bounds deserve care.
    """

    lower: float
    upper: float
    selected: NDArray[np.bool_]
    note: str

    def __repr__(self) -> str:
        note = f", note={self.note!r}" if self.note else ""
        return (
            f"<Bounds: selected={self.selected.sum()}, lower={self.lower:.3g}, "
            f"upper={self.upper:.3g}{note}>"
        )
