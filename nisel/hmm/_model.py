"""The hidden Markov model, and what it says of a sequence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nisel.core._floats import as_floats
from nisel.hmm._counts import count_bounds, null_count_law
from nisel.hmm._densities import KernelDensity, check_density, logpdf
from nisel.hmm._kernels import (
    Floats,
    Indices,
    Mask,
    Rows,
    as_rows,
    backward,
    forward,
    stationary,
    viterbi_path,
)

_LOG_RATIO_LIMIT = 300


class Chain(NamedTuple):
    """A transition matrix, and each state's density. State 0 is null, and the others are signal."""

    transition: Floats
    densities: tuple[Any, ...]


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

    Notes
    -----
    A fit may find two kinds of signal, such as gains and losses, and then computes with a state for
    each. Its `transition` and `alternative` describe the two together.
    """

    _kinds: Chain | None = None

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


def log_density(density: Any, x: Floats, state: int) -> Floats:
    is_floored = state > 0 and isinstance(density, KernelDensity)
    return np.asarray(density.heavy_logpdf(x) if is_floored else logpdf(density, x))


def seen_sites(x: Floats) -> Mask | slice:
    """Index the values that are not missing, without a copy if none is."""
    return ~np.isnan(x) if np.isnan(x).any() else slice(None)


def chain_of(model: Model) -> Chain:
    return model._kinds or Chain(model.transition, (model.null, model.alternative))


def model_of(chain: Chain, *, converged: bool) -> Model:
    a, (null, *kinds) = chain
    if len(kinds) == 1:
        return Model(a, null, kinds[0], converged=converged)
    shares = stationary(a)[1:] / stationary(a)[1:].sum()
    stay, leave = a[0, 0], shares @ a[1:, 0]
    pooled = replace(kinds[0], mass=shares @ [kind.mass for kind in kinds])
    model = Model([[stay, 1 - stay], [leave, 1 - leave]], null, pooled, converged=converged)
    model._kinds = chain
    return model


@dataclass(frozen=True, eq=False)
class Posterior:
    """The states given a sequence. `heights` are relative to each site's largest."""

    model: Model
    x: Floats
    starts: Mask
    rows: Rows
    heights: Floats
    evidence: Floats
    chances: Floats
    log_likelihood: float

    @property
    def null(self) -> Floats:
        return self.chances[:, 0].clip(max=1)

    @classmethod
    def of(cls, model: Model, x: Floats, starts: Mask) -> "Posterior":
        seen, (a, densities) = seen_sites(x), chain_of(model)
        logs = np.array(
            [log_density(density, x[seen], state) for state, density in enumerate(densities)]
        )
        with np.errstate(invalid="ignore"):
            log_ratio = logs[1:] - logs[0]
        if np.isnan(log_ratio).any():
            raise ValueError(
                f"The value {x[seen][np.isnan(log_ratio).any(axis=0)][0]:g} has no density in "
                f"either state. "
                "Check the distributions' parameters and ranges."
            )
        logs[0], logs[1:] = 0, log_ratio.clip(-_LOG_RATIO_LIMIT, _LOG_RATIO_LIMIT, out=log_ratio)
        logs -= logs.max(axis=0)
        heights, rows = np.ones((x.size, len(a))), as_rows(a)
        for state, relative in enumerate(logs.clip(-_LOG_RATIO_LIMIT, None, out=logs)):
            heights[seen, state] = np.exp(relative)
        evidence, chances = np.empty_like(heights), np.empty_like(heights)
        log_likelihood = backward(heights, starts, rows, evidence)
        forward(evidence, starts, rows, chances)
        return cls(model, x, starts, rows, heights, evidence, chances, log_likelihood)

    def path(self) -> Mask:
        return np.asarray(viterbi_path(self.heights, self.starts, self.rows) > 0)

    def count_law(self, sites: Indices) -> Floats:
        """The chances of 0, 1, 2 and so on nulls among some rising sites."""
        first = self.chances[sites[0]]
        return null_count_law(first, self.evidence, self.starts, self.rows, sites)

    def bounds(self, sets: Sequence[Indices], beta: float) -> Floats:
        """Return a row of lower and upper proportions for each set; NaN for an empty one."""
        return count_bounds(self.chances, self.evidence, self.starts, self.rows, sets, beta)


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
