"""The parametric bootstrap: the paper's Algorithms 1, 2, 4 and 5, and the envelope."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nisel.rcc._arrays import as_vector
from nisel.rcc._deconvolution import count_truths, envelope_truths
from nisel.rcc._options import Options
from nisel.rcc._pool import ErrorPool, span
from nisel.rcc._ranking import Ranking
from nisel.rcc._result import RankResult, pivot

# Given a generator, a function that draws so many rows of unit-variance noise.
Noise: TypeAlias = Callable[[np.random.Generator], Callable[[int], NDArray]]

_BATCH_CELLS = 2**16
LARGEST_Z = 1e30


def bootstrap(
    values: NDArray,
    se: NDArray,
    noise: Noise,
    ranking: Ranking,
    options: Options,
    truth: NDArray | None = None,
) -> RankResult:
    """Run the bootstrap on checked inputs."""
    z = values / se
    order = ranking.order(z)
    signs = ranking.signs(z)
    # Errors are held in single precision, so raw ones are relative to a typical standard error.
    units = se if options.standardized else np.full_like(se, np.median(se))
    scale = (se / units).astype(np.float32)
    rngs = np.random.default_rng(options.random_state).spawn(2)
    rows = max(_BATCH_CELLS // len(z), 1)

    def simulate(scenarios: list[NDArray], n_ranks: int, rng: np.random.Generator) -> list[NDArray]:
        """Summarise each scenario, whose rows of true z take turns, under the same noise."""
        draw = noise(rng)
        scenarios = [np.atleast_2d(truths).astype(np.float32, copy=False) for truths in scenarios]
        pools = [ErrorPool(n_ranks, options.n_boot, options.level) for _ in scenarios]
        for start in range(0, options.n_boot, rows):
            turns = np.arange(start, min(start + rows, options.n_boot))
            draws = draw(len(turns))
            errors = draws if options.standardized else draws * scale
            for truths, pool in zip(scenarios, pools, strict=True):
                statistics = truths[turns % len(truths)]
                statistics += draws
                pool.add(ranking.errors_by_rank(statistics, errors, n_ranks))
        return [pool.summary() for pool in pools]

    scenarios = [z if truth is None else truth / se]
    if options.debias == "envelope":
        scenarios = envelope_truths(z, noise(rngs[1])(count_truths(len(z))))
    elif options.debias:
        bias = simulate(scenarios, len(order), rngs[1])[0][0]
        scenarios = [z.copy()]
        scenarios[0][order] -= signs[order] * bias / scale[order]
    order = order[: options.top]
    summary = span(simulate(scenarios, len(order), rngs[0]))
    method = "parametric" if truth is None else "oracle"
    return pivot(values, se, order, summary * (signs * units)[order], options, method)


def _normals(rng: np.random.Generator, n_rows: int, n: int) -> NDArray:
    """By Box and Muller's formula, which vectorises, and so beats NumPy's. They reach 6.8."""
    words = np.asarray(rng.bit_generator.random_raw((n_rows * n + 1) // 2))
    pairs = words.view(np.uint32).astype(np.float32).reshape(2, -1)
    radius = np.sqrt(-2 * np.log((pairs[0] + 0.5) * 2.0**-32))
    pairs[1] *= 2 * np.pi * 2.0**-32
    np.cos(pairs[1], out=pairs[0])
    np.sin(pairs[1], out=pairs[1])
    pairs *= radius
    return pairs.ravel()[: n_rows * n].reshape(n_rows, n)


def independent_noise(n: int) -> Noise:
    return lambda rng: lambda count: _normals(rng, count, n)


def correlated_noise(cov: ArrayLike, n: int) -> tuple[NDArray, Noise]:
    """Check a covariance, and give its standard errors and its noise."""
    matrix = np.asarray(cov, dtype=np.float64)
    if matrix.shape != (n, n) or not np.isfinite(matrix).all():
        raise ValueError(f"'cov' must be {n} by {n} and finite; its shape is {matrix.shape}.")
    se = np.sqrt(as_vector("the diagonal of cov", matrix.diagonal(), positive=True))
    correlation = matrix / se / se[:, None]
    variances, axes = np.linalg.eigh(correlation)
    if not np.allclose(correlation, correlation.T, atol=1e-6) or variances[0] < -1e-6 * n:
        raise ValueError("'cov' is not symmetric and positive semi-definite. Give a covariance.")
    # The symmetric root is unique, so a seed means the same on any machine.
    root = ((axes * np.sqrt(variances.clip(0))) @ axes.T).astype(np.float32)
    return se, lambda rng: lambda rows: rng.standard_normal((rows, n), np.float32) @ root
