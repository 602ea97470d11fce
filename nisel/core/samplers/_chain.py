"""Draws from a multivariate normal distribution truncated to a box."""

import warnings
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import blas, lapack

from nisel.core._checks import check_choice
from nisel.core._seeds import RandomState, as_seed
from nisel.core.samplers._autocorrelation import effective_sample_size
from nisel.core.samplers._gibbs import gibbs_sweeps
from nisel.core.samplers._hamiltonian import QUARTER_TURN, hamiltonian_paths

SAMPLERS = ("auto", "gibbs", "hmc")

# Limits on the condition number of the correlation matrix.
_GIBBS_PREFERRED_BELOW = 100.0  # see benchmarks/samplers.py
_GIBBS_POSSIBLE_BELOW = 1e12
_JITTER = 1e-10  # lets a correlation matrix that is singular to rounding be factorised
_BURN_IN = {"gibbs": 200, "hmc": 50}
_FEW_EFFECTIVE_DRAWS = 50


def sample_tmn(
    mean: ArrayLike,
    cov: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    n_draws: int,
    *,
    sampler: str = "auto",
    random_state: RandomState = 0,
) -> NDArray[np.float64]:
    """Draw from a multivariate normal distribution truncated to a box.

    Parameters
    ----------
    mean : array-like of shape (d,), or float
        Mean before truncation. It may lie far outside the box.
    cov : array-like of shape (d, d)
        Covariance before truncation. It may be nearly singular, except for ``"gibbs"``.
    lower, upper : array-like of shape (d,), or float
        Sides of the box, with ``lower < upper``; infinite where there is no bound.
    n_draws : int
        Number of draws to return, after a burn-in that is discarded.
    sampler : {"auto", "gibbs", "hmc"}, default="auto"
        ``"gibbs"`` updates one coordinate at a time: cheap, but slow to mix under strong
        correlation. ``"hmc"`` is the exact Hamiltonian sampler of Pakman and Paninski (2014),
        which mixes well whatever the correlation but is slow in very narrow boxes.
        ``"auto"`` takes Gibbs when the correlation matrix's condition number is below 100.
    random_state : int, Generator, RandomState or None, default=0
        Source of randomness. The same integer gives the same draws.

    Returns
    -------
    draws : ndarray of shape (n_draws, d)
        Successive, and so correlated, states of a Markov chain.

    Warns
    -----
    RuntimeWarning
        If a coordinate has fewer than 50 effective draws, and fewer than one in 20.

    See Also
    --------
    effective_sample_size : How many independent draws these are worth.

    Examples
    --------
    >>> draws = sample_tmn([0, 0], [[1, 0.5], [0.5, 1]], 0, np.inf, 100_000)
    >>> draws.mean(axis=0).round(1)
    array([0.9, 0.9])
    """
    rng = np.random.default_rng(as_seed(random_state))
    chain = Chain(cov, lower, upper, sampler=sampler, rng=rng)
    draws = chain.draw(mean, n_draws)
    # Thinning is cheaper, and hardly changes a size that is small enough to warn about.
    effective = effective_sample_size(draws[:: max(1, n_draws // 1000)]).min()
    if effective < min(_FEW_EFFECTIVE_DRAWS, n_draws / 20):
        other = "hmc" if chain.sampler == "gibbs" else "gibbs"
        warnings.warn(
            f"The {n_draws} draws hold only about {effective:.0f} effective ones, so they may "
            f"not represent the distribution. Raise 'n_draws', or try sampler={other!r}.",
            RuntimeWarning,
            stacklevel=2,
        )
    return draws


class Chain:
    """A Markov chain in a box, whose covariance is fixed and whose mean may change.

    The covariance is factorised once, and each call of `draw` goes on from the last state.
    With a `start`, which must lie in the box, no draw is discarded. Without one the chain
    finds its own and burns in on the first call. `cov` may be kept without being copied.
    """

    def __init__(
        self,
        cov: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        sampler: str = "auto",
        rng: np.random.Generator,
        start: ArrayLike | None = None,
    ) -> None:
        check_choice("sampler", sampler, SAMPLERS)
        cov = _as_covariance(cov)
        self._sd = np.sqrt(cov.diagonal())
        self._lower, self._upper = _as_box(lower, upper, len(cov))
        self._rng = rng
        self._state = None if start is None else self._checked_start(start)

        factor, condition = _factorise(cov, self._sd)
        if sampler == "auto":
            sampler = "gibbs" if condition < _GIBBS_PREFERRED_BELOW else "hmc"
        self.sampler = sampler
        if sampler == "gibbs":
            self._precision = _precision(factor, condition)
        else:
            self._cov, self._factor, self._duration = cov, factor, QUARTER_TURN

    def draw(self, mean: ArrayLike, n_draws: int) -> NDArray[np.float64]:
        """Advance the chain under this mean, and return its next states as rows."""
        if not isinstance(n_draws, Integral) or n_draws < 1:
            raise ValueError(f"'n_draws' must be a positive integer; got {n_draws!r}.")
        mean = _as_vector("mean", mean, self._sd.size)
        advance = self._sweep if self.sampler == "gibbs" else self._travel
        if self._state is None:
            self._state = self._point_near(mean)
            for _ in range(_BURN_IN[self.sampler] // 10):  # in parts, so that paths can regrow
                advance(self._state, mean, 10)
        return advance(self._state, mean, n_draws)

    def _sweep(
        self, state: NDArray[np.float64], mean: NDArray[np.float64], n_draws: int
    ) -> NDArray[np.float64]:
        """Advance `state`, (d,), in place by Gibbs sweeps; return the draws, (n_draws, d)."""
        draws = np.empty((n_draws, state.size))
        gradient = self._precision @ (state - mean)
        gibbs_sweeps(state, gradient, self._precision, self._lower, self._upper, self._rng, draws)
        return draws

    def _travel(
        self, state: NDArray[np.float64], mean: NDArray[np.float64], n_draws: int
    ) -> NDArray[np.float64]:
        """Advance `state`, (d,), in place by Hamiltonian paths; return the draws, (n_draws, d)."""
        noise = self._rng.standard_normal((n_draws, state.size))
        draws = blas.dtrmm(1.0, self._factor, noise.T, lower=True, overwrite_b=True).T
        duration = hamiltonian_paths(
            state, mean, self._cov, self._lower, self._upper, self._duration, draws
        )
        # Paths that an earlier mean forced to be short may grow again.
        no_rejection = duration == self._duration
        self._duration = min(2 * duration, QUARTER_TURN) if no_rejection else duration
        return draws

    def _point_near(self, mean: NDArray[np.float64]) -> NDArray[np.float64]:
        """The point nearest to `mean`, (d,), that keeps a little clear of the box's sides."""
        margin = np.minimum(self._sd, self._upper - self._lower) / 4
        return np.clip(mean, self._lower + margin, self._upper - margin)

    def _checked_start(self, start: ArrayLike) -> NDArray[np.float64]:
        """Copy `start` into a vector, (d,), and refuse it if it lies outside the box."""
        state = _as_vector("start", start, self._sd.size)
        n_outside = np.count_nonzero((state < self._lower) | (state > self._upper))
        if n_outside:
            raise ValueError(
                f"{n_outside} values of 'start' lie outside the bounds. Give a point between "
                "'lower' and 'upper', or None."
            )
        return state


def _as_vector(name: str, value: ArrayLike, d: int, *, finite: bool = True) -> NDArray[np.float64]:
    """Copy one number, or d of them, into a vector."""
    vector = np.asarray(value, dtype=np.float64)
    if vector.shape not in ((), (d,)):
        raise ValueError(
            f"'{name}' has shape {vector.shape} but 'cov' is {d} x {d}. "
            f"Give one number, or {d} of them."
        )
    if finite and not np.isfinite(vector).all():
        raise ValueError(f"'{name}' holds NaN or infinite values. Give finite numbers.")
    return np.full(d, vector)


def _as_box(
    lower: ArrayLike, upper: ArrayLike, d: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The bounds as two vectors, (d,), with each lower one below its upper one."""
    lower = _as_vector("lower", lower, d, finite=False)
    upper = _as_vector("upper", upper, d, finite=False)
    empty = np.flatnonzero(~(lower < upper))  # NaN counts as empty
    if empty.size:
        i = empty[0]
        raise ValueError(
            f"'lower' must be below 'upper', but at index {i} they are {lower[i]:g} and "
            f"{upper[i]:g}. Where there is no bound, give -inf or inf."
        )
    return lower, upper


def _as_covariance(cov: ArrayLike) -> NDArray[np.float64]:
    """Check that `cov` is (d, d), finite and symmetric, with positive variances."""
    matrix = np.asarray(cov, dtype=np.float64, order="C")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ValueError(f"'cov' must be a square matrix; got shape {matrix.shape}.")
    if not np.isfinite(matrix).all():
        raise ValueError("'cov' holds NaN or infinite values. Give a finite covariance matrix.")
    if not (matrix.diagonal() > 0).all():
        raise ValueError(
            "'cov' must have positive variances on its diagonal. Drop the coordinates that "
            "do not vary."
        )
    sd = np.sqrt(matrix.diagonal())
    # Row by row, since a large matrix leaves no room for temporary copies.
    if any((abs(matrix[i] - matrix[:, i]) > 1e-6 * sd[i] * sd).any() for i in range(sd.size)):
        raise ValueError("'cov' is not symmetric. Give the covariance itself, not a factor of it.")
    return matrix


def _factorise(
    cov: NDArray[np.float64], sd: NDArray[np.float64]
) -> tuple[NDArray[np.float64], float]:
    """Return the lower Cholesky factor, and the correlation matrix's condition number."""
    correlation = np.empty_like(cov, order="F")
    for jitter in (0.0, _JITTER):
        np.divide(cov.T, sd, out=correlation)
        correlation /= sd[:, None]
        np.fill_diagonal(correlation, 1 + jitter)
        norm = lapack.dlange("1", correlation)
        factor, failed = lapack.dpotrf(correlation, lower=True, overwrite_a=True)
        if not failed:
            reciprocal = 0.0 if jitter else lapack.dpocon(factor, norm, uplo="L")[0]
            factor *= sd[:, None]
            return factor, 1 / reciprocal if reciprocal else np.inf
    raise ValueError(
        "'cov' is not positive semi-definite, so it is not a covariance. If rounding is the "
        "cause, add a small value to its diagonal."
    )


def _precision(factor: NDArray[np.float64], condition: float) -> NDArray[np.float64]:
    """Invert a covariance, (d, d), from its lower Cholesky factor, which is overwritten."""
    if condition >= _GIBBS_POSSIBLE_BELOW:
        raise ValueError(
            "The covariance is singular or nearly so, and the Gibbs sampler cannot move in it. "
            "Use the sampler 'hmc' or 'auto'."
        )
    precision = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    precision += np.tril(precision, -1).T
    return precision.T  # symmetric, and now with contiguous rows
