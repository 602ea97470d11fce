"""The hidden Markov model, and what it says of a sequence."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nisel.core._floats import as_floats
from nisel.hmm._densities import KernelDensity, check_density
from nisel.hmm._kernels import (
    Floats,
    Indices,
    Mask,
    forward_backward,
    proportion_bounds,
    viterbi_path,
)

_LOG_RATIO_LIMIT = 300


class Model:
    """A stationary chain of null (0) and alternative (1) sites, with a density for each.

    Parameters
    ----------
    transition : array-like of shape (2, 2)
        Row ``k`` holds the probabilities of the states that follow state ``k``.
    null, alternative : frozen scipy.stats distribution, or a fitted density
        The law of a site's statistic in each state.
    converged : bool, default=True
        False if the fit that made this model stopped before it had settled.
    """

    def __init__(
        self, transition: ArrayLike, null: Any, alternative: Any, *, converged: bool = True
    ) -> None:
        a = np.array(transition, dtype=np.float64, order="C")
        if a.shape != (2, 2) or not np.all((a > 0) & (abs(a.sum(axis=1) - 1) < 1e-6)):
            raise ValueError(
                "'transition' must be 2 by 2, with positive entries and rows that sum to 1; "
                f"got {a.tolist()}."
            )
        check_density("null", null)
        check_density("alternative", alternative)
        self.transition, self.null, self.alternative = a, null, alternative
        self.converged = converged

    def __repr__(self) -> str:
        return f"<Model: transition={self.transition.round(4).tolist()}>"

    def posterior_null(self, x: ArrayLike, *, chrom: ArrayLike | None = None) -> Floats:
        """Compute each site's probability of being null, given the whole sequence.

        Parameters
        ----------
        x : array-like of shape (n_sites,)
            The statistics, in order. A NaN adds no evidence; its site's neighbours speak for it.
        chrom : array-like of shape (n_sites,), optional
            Each site's chromosome. The chain restarts at each.

        Returns
        -------
        probabilities : ndarray of shape (n_sites,)
        """
        return Posterior.of(self, *as_sequence(x, chrom)).null

    def viterbi(self, x: ArrayLike, *, chrom: ArrayLike | None = None) -> Mask:
        """Find the most probable path of states.

        Parameters
        ----------
        x, chrom : array-like of shape (n_sites,)
            As in `posterior_null`.

        Returns
        -------
        path : ndarray of bool, of shape (n_sites,)
            True (1) at alternative sites.
        """
        return Posterior.of(self, *as_sequence(x, chrom)).path()


@dataclass(frozen=True, eq=False)
class Posterior:
    """The states given a sequence: a chain that is null at i with chance ``steps[i, before]``."""

    model: Model
    x: Floats
    starts: Mask
    ratio: Floats
    null: Floats
    steps: Floats

    @classmethod
    def of(cls, model: Model, x: Floats, starts: Mask) -> "Posterior":
        seen = ~np.isnan(x)
        signal = model.alternative
        log_signal = signal.heavy_logpdf if isinstance(signal, KernelDensity) else signal.logpdf
        with np.errstate(invalid="ignore"):
            log_ratio = log_signal(x[seen]) - model.null.logpdf(x[seen])
        if np.isnan(log_ratio).any():
            raise ValueError(
                f"The value {x[seen][np.isnan(log_ratio)][0]:g} has no density in either state. "
                "Check the distributions' parameters and ranges."
            )
        ratio = np.ones(x.size)
        ratio[seen] = np.exp(np.clip(log_ratio, -_LOG_RATIO_LIMIT, _LOG_RATIO_LIMIT))
        null, steps, _ = forward_backward(ratio, starts, model.transition)
        return cls(model, x, starts, ratio, null, steps)

    def path(self) -> Mask:
        return np.asarray(viterbi_path(self.ratio, self.starts, self.model.transition))

    def bounds(self, sets: Sequence[Indices], beta: float) -> Floats:
        """Return a row of lower and upper proportions for each set; NaN for an empty one."""
        bounds = np.full((len(sets), 2), np.nan)
        for row, sites in enumerate(sets):
            if sites.size:
                bounds[row] = proportion_bounds(self.null, self.steps, sites, beta)
        return bounds


def as_sequence(x: ArrayLike, chrom: ArrayLike | None) -> tuple[Floats, Mask]:
    """Check a sequence, and mark the first site of each chromosome."""
    x = as_floats(x).copy()
    if x.ndim != 1 or np.isnan(x).all():
        raise ValueError(
            f"'x' must hold one value a site, not all missing; got an array of shape {x.shape}."
        )
    if np.isinf(x).any():
        raise ValueError(
            f"{np.isinf(x).sum()} values of 'x' are infinite. Clip them, or make them NaN."
        )
    starts = np.arange(x.size) == 0
    if chrom is not None:
        if np.shape(chrom) != x.shape:
            raise ValueError(f"'chrom' has shape {np.shape(chrom)}, but 'x' has {x.shape}.")
        codes, names = pd.factorize(np.asarray(chrom))
        starts[1:] = codes[1:] != codes[:-1]
        if codes.min() < 0 or starts.sum() != len(names):
            raise ValueError(
                "'chrom' must name every site, and keep each chromosome's sites together. "
                "Sort by chromosome and position."
            )
    return x, starts
