"""Fixed sets of sites, and policies that choose a set from the data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nisel.core._checks import check_choice
from nisel.hmm._densities import two_sided_p
from nisel.hmm._kernels import Floats, Indices
from nisel.hmm._model import Posterior
from nisel.hmm._options import POLICIES

Selection = ArrayLike | str | Callable[[Floats], ArrayLike]


def is_policy(selection: Selection) -> bool:
    return isinstance(selection, str) or callable(selection)


@dataclass(frozen=True, eq=False)
class Selector:
    """Selections, the fixed ones as checked indices, with the policies' options."""

    selections: Sequence[Selection]
    p_threshold: float
    fdr: float

    @classmethod
    def of(
        cls, selections: Sequence[Selection], x: Floats, *, p_threshold: float, fdr: float
    ) -> "Selector":
        for each in selections:
            if isinstance(each, str):
                check_choice("selection", each, POLICIES)
        return cls([s if is_policy(s) else _as_sites(s, x) for s in selections], p_threshold, fdr)

    def select(self, posterior: Posterior) -> list[Indices]:
        return [self._select_one(each, posterior) for each in self.selections]

    def _select_one(self, selection: Selection, posterior: Posterior) -> Indices:
        x = posterior.x
        if callable(selection):
            return _as_sites(selection(x.copy()), x)
        if not isinstance(selection, str):
            return np.asarray(selection)
        if selection == "p_value":
            return np.flatnonzero(two_sided_p(posterior.model.null, x) < self.p_threshold)
        if selection == "viterbi":
            return _as_sites(posterior.path(), x)
        seen = np.flatnonzero(~np.isnan(x))
        null = posterior.null[seen]
        rising = np.sort(null)
        size = np.count_nonzero(np.cumsum(rising) / np.arange(1, seen.size + 1) <= self.fdr)
        cut = rising[size - 1] if size else -1.0
        is_chosen = null < cut
        is_chosen[np.flatnonzero(null == cut)[: size - is_chosen.sum()]] = True  # the first of ties
        return seen[is_chosen]


def _as_sites(selection: object, x: Floats) -> Indices:
    sites = np.asarray(selection)
    if sites.dtype == bool and sites.shape == x.shape:
        sites = np.flatnonzero(sites)
    elif sites.ndim != 1 or sites.dtype == bool or (sites.size and sites.dtype.kind not in "iu"):
        raise ValueError(
            f"A set must be a boolean mask of {x.size} sites, or whole-number indices; got "
            f"{sites.dtype} values of shape {sites.shape}."
        )
    rising = np.sort(sites).astype(np.intp)
    if rising.size and (rising[0] < 0 or rising[-1] >= x.size or not np.diff(rising).all()):
        raise ValueError(
            f"A set's indices must be distinct and from 0 to {x.size - 1}. For a mask of zeros "
            "and ones, use .astype(bool)."
        )
    return rising[~np.isnan(x[rising])]
