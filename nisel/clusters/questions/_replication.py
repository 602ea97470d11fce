"""The subjects that a new study needs to find a region's mean effect again."""

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtr, stdtr, stdtrit

from nisel.clusters.methods._inference import Problem
from nisel.core._floats import Floats
from nisel.core.posterior._map import RegionPosterior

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
    if study.subjects is None:
        return table[[]].assign(n_replicate=np.nan)
    n_subjects, n_columns = len(study.subjects.model.matrix), study.subjects.model.rank
    sizes = np.unique(np.rint(np.geomspace(n_columns + 2, _MOST_SUBJECTS, 600)))
    sign_probs = table.get("posterior_prob", np.ones(len(table)))
    found = []
    for fitted, sign_prob in zip(problem.fitted.of_regions, sign_probs, strict=True):
        powers = _mean_power(fitted, study.df, sizes / n_subjects, sizes - n_columns)
        # The method may know of a further chance that the region is pure noise.
        powers *= min(sign_prob / stdtr(fitted.noise.df, fitted.centres / fitted.scales).mean(), 1)
        found.append(sizes[np.argmax(powers >= power)] if powers.max() >= power else np.nan)
    return pd.DataFrame({"n_replicate": found}, dtype=np.float64)


def _mean_power(fitted: RegionPosterior, study_df: float, growth: Floats, df: Floats) -> Floats:
    """The chance of a significant mean of the same sign, averaged over the effect and its SD.

    `growth` is a new study's size over this one's, and `df` its degrees of freedom. Both are
    (n_sizes,), as is the result.
    """
    effects = fitted.centres[:, None] + fitted.scales[:, None] * stdtrit(fitted.noise.df, _SHARES)
    # Selection also favours voxels whose errors happened to cancel. On real studies that left the
    # SD of a region's mean short by about 1 / df.
    sds = fitted.noise.sd * (1 + 1 / study_df) * np.sqrt(study_df / chdtri(study_df, _SHARES[2::5]))
    shifts = np.outer(np.outer(effects, 1 / sds), np.sqrt(growth))
    critical = stdtrit(df, 1 - _ALPHA / 2)
    spread = np.sqrt(1 + critical**2 / (2 * df))  # the normal approximation of a noncentral t
    return np.asarray(ndtr((shifts - critical * (1 - 1 / (4 * df))) / spread).mean(axis=0))
