"""Warn when the dependence of the columns would select too many null rows."""

from dataclasses import replace

import numpy as np
from scipy import special

from nisel.core._floats import Floats
from nisel.rows._options import Options
from nisel.rows._sample import informative
from nisel.rows._scales import log_tails
from nisel.rows._weighting import choose_weighting

_FEWEST_ROWS = 30
_MOST_COLUMNS = 500
_TOLERATED_INFLATION = 1.5
_FEW_NULL_ROWS = 0.25
_ERRORS = 3.0  # standard errors that are put down to chance
# Signal in under half of the rows leaves no more variance than this after the weighting, nor more
# than this multiple of what the weighting removed.
_MOST_LEFT_BY_SIGNAL, _MOST_LEFT_OVER_REMOVED = 3.0, 5.0


def sample_size(n_columns: int) -> int:
    """Few columns are cheap to judge. Many need more rows, as fainter correlations then matter."""
    return min(max(10 * n_columns**2, 40_000 // n_columns), 20_000, 2_000_000 // n_columns + 1000)


def dependence_cautions(sample: Floats, cut: float, options: Options) -> list[str]:
    """Judge a sample of the rows that were combined, which any `correlation` has decorrelated."""
    sample = sample[:, :_MOST_COLUMNS]
    z = informative(sample if options.scale == "z" else _probits(sample, options))
    z = z[:, ~np.isnan(z).all(axis=0)]
    if len(z) < _FEWEST_ROWS or z.shape[1] < 2:
        return []
    inflation = _null_rate(*_excess_variances(z, options), cut, options) / cut
    if inflation <= _TOLERATED_INFLATION:
        return []
    factor = f"roughly {float(f'{inflation:.1g}'):g}" if inflation < 100 else "over 100"
    effect = (
        f"null rows may be selected {factor} times as often as they should. Neither the "
        "global nor the conditional p-values are then valid."
    )
    if options.correlation is not None:
        return [
            f"The columns do not look independent once 'correlation' is allowed for: {effect} "
            "Check the matrix and its order, or use --correlation auto. Signal in most rows looks "
            "the same, and is harmless."
        ]
    return [
        f"The columns do not look independent: {effect} If they share subjects or noise, use "
        "--correlation auto (correlation='auto'), with z scores or one-sided p-values. Signal "
        "shared by most rows looks the same, and is harmless."
    ]


def _probits(values: Floats, options: Options) -> Floats:
    if options.scale == "p":
        return -special.ndtri(values)
    return -special.ndtri_exp(log_tails(values, options)[0])


def _excess_variances(z: Floats, options: Options) -> tuple[float, Floats]:
    """The variance that correlations add to a null row's standardised sum, and along each axis.

    What chance or signal could explain is taken off. A wrong matrix also
    leaves decorrelated scores too wide, so for those any variance above 1 counts.
    """
    missing, n_columns = np.isnan(z), z.shape[1]
    if missing.any():
        z = np.where(missing, np.random.default_rng(0).standard_normal(z.shape), z)
    weighting = choose_weighting(z, np.eye(n_columns), fewest=min(4 * n_columns + 20, len(z) / 4))
    moments, n_effective, mean_weight = weighting.moments(z, centred=True)
    # The weights cannot tell signal from dependence if few rows are null, or if the signs are lost.
    null_share = mean_weight * np.sqrt(np.prod(1 + weighting.strength))
    may_lack_signs = options.scale != "z" and not options.tries_both_signs
    is_weighted = null_share >= _FEW_NULL_ROWS and not (may_lack_signs and _has_dull_rows(z))
    if not is_weighted:
        weighting = replace(weighting, strength=np.zeros(n_columns))
        moments, n_effective, _ = weighting.moments(z, centred=True)
    precision = 1 / np.maximum(np.diag(moments), 1e-12) - weighting.strength
    by_axis = 1 / np.maximum(precision, 1 / (weighting.total + 1))
    is_decorrelated = options.correlation is not None
    by_column = np.ones(n_columns) if is_decorrelated else weighting.axes**2 @ by_axis
    errors = np.sqrt(2 / n_effective) * weighting.noise_gain(np.eye(n_columns))

    # The directions to judge, as shares of the axes: the sum, and then the axes themselves.
    shares = np.vstack([weighting.axes.sum(axis=0) ** 2 / n_columns, np.eye(n_columns)])
    variance = shares @ by_axis
    if_independent = np.append(by_column.mean(), by_column @ weighting.axes**2)
    # The data picked the axes, which spreads their variances by up to 2 sqrt(columns / rows).
    picking = np.append(0, np.full(n_columns, np.sqrt(2 * n_columns)))
    excess = variance - if_independent * (1 + (_ERRORS + picking) * (shares @ errors))

    if is_weighted:
        # Believe an excess in so far as it is too large for signal to have left, or was taken
        # from the other directions: correlation moves variance, whereas signal only adds it.
        removed = shares @ (weighting.total - by_axis)
        left_by_signal = np.clip(_MOST_LEFT_OVER_REMOVED * removed, 0, _MOST_LEFT_BY_SIGNAL)
        taken = (1 - shares) @ (1 - by_axis) - _ERRORS * np.sqrt((1 - shares) @ errors**2)
        excess = np.clip(taken, excess - left_by_signal, excess)
    excess = np.maximum(excess, 0) / np.mean(~missing)  # filling in has diluted it
    return float(excess[0]), excess[1:]


def _has_dull_rows(probits: Floats) -> bool:
    """Whether the rows' sums are skewed towards small p-values, and yet peak at large ones.

    Two-sided p-values of correlated tests do this. Signal cannot move the peak that way.
    """
    sums = probits.sum(axis=1) / np.sqrt(probits.shape[1])
    pulls = sums * np.exp(-(sums**2) / 2)
    is_skewed = np.mean(sums * sums * sums) > 0
    return bool(is_skewed and pulls.sum() < -_ERRORS * np.linalg.norm(pulls))


def _null_rate(of_sum: float, by_axis: Floats, cut: float, options: Options) -> float:
    """Roughly how often the combiner selects a null row, taken as a sum or as a sum of squares."""
    sides = 1 + options.tries_both_signs
    as_sum = sides * special.ndtr(special.ndtri(cut / sides) / np.sqrt(1 + of_sum))
    if options.combiner == "stouffer":
        return float(as_sum)
    variances = 1 + by_axis
    variances[-1] = max(variances[-1], 1 + of_sum)  # the sum needs no allowance for picking
    if options.correlation is None:
        variances *= variances.size / variances.sum()
    as_squares = _weighted_chi2_tail(variances, cut)
    ignores_signs = options.scale == "z" and options.two_sided and sides == 1
    return float(as_squares if ignores_signs else max(as_sum, as_squares))


def _weighted_chi2_tail(variances: Floats, cut: float) -> float:
    """How often a sum of squared normals passes the chi-square's cut; by the saddlepoint."""
    critical = special.chdtri(variances.size, cut)
    if variances.max() < 1 + 1e-9 or cut > 0.4:
        return cut
    if critical <= 1.01 * variances.sum():  # the saddlepoint is then not above 0
        return 0.5
    low, high = 0.0, 0.5 / variances.max()
    for _ in range(40):
        point = (low + high) / 2
        tilted = variances / (1 - 2 * point * variances)
        low, high = (point, high) if tilted.sum() < critical else (low, point)
    root = np.sqrt(2 * point * critical - np.log(tilted / variances).sum())
    score = point * np.sqrt(2 * tilted @ tilted)
    return float(special.ndtr(-root - np.log(score / root) / root))
