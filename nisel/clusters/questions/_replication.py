"""The subjects that a new study needs to find a region's mean effect again."""

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtr, stdtrit

from nisel.clusters.methods._inference import Problem
from nisel.core._floats import Floats

_ALPHA = 0.05
_MOST_SUBJECTS = 10_000
_SHARES = (np.arange(30) + 0.5) / 30  # quantiles that stand for a posterior
UNKNOWN_SUBJECTS = (
    "n_replicate is empty, since a map does not tell how its subjects vary. Give their images to "
    "'nisel group'."
)


def replication_columns(problem: Problem, table: pd.DataFrame) -> pd.DataFrame:
    """Subjects in all, in this design's proportions; NaN where no size would do."""
    study, power = problem.study, problem.options.power
    if power is None:
        return table[[]]
    if study.subjects is None or not problem.regions:
        return table[[]].assign(n_replicate=np.nan)
    n_subjects, n_columns = len(study.subjects.model.matrix), study.subjects.model.rank
    sizes = np.unique(np.rint(np.geomspace(n_columns + 2, _MOST_SUBJECTS, 600)))
    means, found = problem.fitted.of_regions, []
    posterior = means.posterior
    for k, region in enumerate(problem.regions):
        effects = region.sign * posterior.centre[k] + posterior.scale[k] * stdtrit(
            posterior.df, _SHARES
        )
        powers = _mean_power(
            effects, means.mean_se[k], study.df, sizes / n_subjects, sizes - n_columns
        )
        powers *= 1 - posterior.no_signal[k]
        found.append(sizes[np.argmax(powers >= power)] if powers.max() >= power else np.nan)
    return pd.DataFrame({"n_replicate": found}, dtype=np.float64)


def _mean_power(effects: Floats, se: float, study_df: float, growth: Floats, df: Floats) -> Floats:
    """The chance of a significant positive mean, averaged over `effects` and the error of `se`.

    `growth` is a new study's size over this one's, and `df` its degrees of freedom. Both are
    (n_sizes,), as is the result.
    """
    # Selection also favours voxels whose errors happened to cancel. On real studies that left the
    # SD of a region's mean short by about 1 / df.
    sds = se * (1 + 1 / study_df) * np.sqrt(study_df / chdtri(study_df, _SHARES[2::5]))
    shifts = np.outer(np.outer(effects, 1 / sds), np.sqrt(growth))
    critical = stdtrit(df, 1 - _ALPHA / 2)
    spread = np.sqrt(1 + critical**2 / (2 * df))  # the normal approximation of a noncentral t
    return np.asarray(ndtr((shifts - critical * (1 - 1 / (4 * df))) / spread).mean(axis=0))
