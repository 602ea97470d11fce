"""Weighted kernel densities on a sparse lattice, where a far outlier costs two more points."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats

from nisel.hmm._kernels import Floats, Indices
from nisel.hmm._lattice import interpolate, share_out, spread

STANDARD_NORMAL = stats.norm()
TINY = 1e-150  # stands for a density of 0, so that ratios stay finite

_FAINT = 1e-6  # weight of a Cauchy floor, so that no value is impossible
_STEPS = 8  # lattice points in one bandwidth
_SHAPE = stats.norm.pdf(np.arange(10 * _STEPS) / _STEPS)
_BOTH_SIDES = np.r_[_SHAPE[:0:-1], _SHAPE]


class Binned:
    """Values, each shared between the two lattice points around it."""

    def __init__(self, x: Floats, bandwidth: float) -> None:
        position = np.clip(x * (_STEPS / bandwidth), -1e15, 1e15)
        cell = np.floor(position).astype(np.intp)
        if cell.size and np.ptp(cell) < 4 * cell.size:
            self.points = np.arange(cell.min(), cell.max() + 2)
            self._left = cell - self.points[0]
        else:
            self.points = np.union1d(cell, cell + 1)
            self._left = np.searchsorted(self.points, cell)
        self._share = position - cell
        self.bandwidth = bandwidth

    def density(self, weights: Floats) -> "KernelDensity":
        """Estimate a density from the values, so weighted."""
        mass = share_out(self._left, self._share, weights, self.points.size) + TINY
        return KernelDensity(self.points, mass / mass.sum(), self.bandwidth)

    def evaluate(self, density: "KernelDensity") -> Floats:
        """Return a density of the same bandwidth at the values."""
        heights = _smooth(self.points, density.points, density.mass) / self.bandwidth + TINY
        return np.asarray(interpolate(self._left, self._share, heights))

    def normal_scores(self, density: "KernelDensity") -> Floats:
        """Return the z scores with the tails that the values have in a density made from them."""
        heights = _smooth(self.points, density.points, density.mass)
        below = (np.cumsum(heights) - heights / 2) / heights.sum()
        scores = special.ndtri(below.clip(1e-9, 1 - 1e-9))
        return np.asarray(interpolate(self._left, self._share, scores))


@dataclass(frozen=True, eq=False)
class KernelDensity:
    """A mixture of normal kernels, with the methods of a frozen SciPy distribution."""

    points: Indices
    mass: Floats
    bandwidth: float

    def __repr__(self) -> str:
        return f"<KernelDensity: bandwidth={self.bandwidth:.3g}>"

    def sharpened(self) -> "KernelDensity":
        """Undo the kernel's widening, by one step of Richardson and Lucy's deconvolution."""
        blurred = _smooth(self.points, self.points, self.mass)
        mass = self.mass * _smooth(self.points, self.points, self.mass / blurred)
        return KernelDensity(self.points, mass / mass.sum(), self.bandwidth)

    def pdf(self, x: ArrayLike) -> Floats:
        x = np.asarray(x, dtype=np.float64)
        heights = Binned(np.nan_to_num(x, posinf=1e100, neginf=-1e100).ravel(), self.bandwidth)
        return np.where(np.isnan(x), np.nan, heights.evaluate(self).reshape(x.shape))

    def logpdf(self, x: ArrayLike) -> Floats:
        return np.log(self.pdf(x))

    def heavy_logpdf(self, x: Floats) -> Floats:
        """The log density, kept above a faint Cauchy one.

        Away from the fitted values a kernel density falls faster than any null does, which would
        make a new and extreme value look null.
        """
        centres = self.points * (self.bandwidth / _STEPS)
        quartiles = centres[np.searchsorted(np.cumsum(self.mass), [0.25, 0.5, 0.75])]
        scale = np.ptp(quartiles) / 2 + self.bandwidth
        with np.errstate(over="ignore"):
            floor = _FAINT / (np.pi * scale) / (1 + ((x - quartiles[1]) / scale) ** 2)
        return np.log(np.maximum(self.pdf(x), floor))

    def cdf(self, x: ArrayLike) -> Floats:
        return self._area_below(np.asarray(x), self.points, self.mass)

    def sf(self, x: ArrayLike) -> Floats:
        return self._area_below(-np.asarray(x), -self.points[::-1], self.mass[::-1].copy())

    def rvs(self, size: int, random_state: Any = None) -> Floats:
        rng = np.random.default_rng(random_state)
        centres = rng.choice(self.points, size, p=self.mass) / _STEPS
        return self.bandwidth * (centres + rng.standard_normal(size))

    def _area_below(self, x: Floats, points: Indices, mass: Floats) -> Floats:
        grid = np.unique(points[:, None] + np.arange(-_SHAPE.size, _SHAPE.size + 1))
        area = np.cumsum(spread(grid, points, mass, _SHAPE))
        return np.interp(x, (grid + 0.5) * (self.bandwidth / _STEPS), area / area[-1])


def _smooth(at: Indices, centres: Indices, mass: Floats) -> Floats:
    """Sum the kernels around `centres` at some lattice points; quickly, if those have no gaps."""
    if at is centres and at[-1] - at[0] < at.size:
        return np.convolve(mass, _BOTH_SIDES)[_SHAPE.size - 1 : 1 - _SHAPE.size]
    return np.asarray(spread(at, centres, mass, _SHAPE))


def rule_of_thumb(x: Floats) -> float:
    """Return Silverman's bandwidth."""
    low, high = np.quantile(x, [0.25, 0.75])
    return float(0.9 * (min(x.std(), (high - low) / 1.34) or x.std()) * x.size**-0.2)


def logpdf(density: Any, x: Floats) -> Floats:
    """Return a log density. SciPy's checks would take most of the time of the usual null's."""
    if density is STANDARD_NORMAL:
        return np.asarray(-(x**2) / 2 - np.log(np.sqrt(2 * np.pi)))
    return np.asarray(density.logpdf(x))


def count_bandwidths(x: Floats, bandwidth: float) -> int:
    """Count the stretches of one bandwidth that hold values: a kernel density's freedom."""
    return len(pd.unique(np.floor(x / bandwidth)))  # by hashing, which is quicker than sorting


def two_sided_p(null: Any, x: Floats) -> Floats:
    """Return twice the smaller tail of the null; NaN where `x` is missing."""
    below = np.asarray(special.ndtr(x) if null is STANDARD_NORMAL else null.cdf(x))
    above = 1 - below
    is_far = above < 0.01  # where the subtraction loses digits
    above[is_far] = null.sf(x[is_far])
    return np.minimum(2 * np.minimum(below, above), 1)


def check_density(name: str, density: Any) -> None:
    """Refuse what is not a continuous distribution."""
    if not all(hasattr(density, method) for method in ("logpdf", "cdf", "sf", "rvs")):
        raise ValueError(
            f"'{name}' must be a frozen continuous distribution, such as "
            f"scipy.stats.norm(0, 1); got {density!r}."
        )
