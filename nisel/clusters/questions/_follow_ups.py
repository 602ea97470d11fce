"""Other contrasts in the selected regions, corrected for their share in the selection.

docs/how-to/questions.md has the formulas.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from nisel.clusters.inputs._group import Group
from nisel.clusters.methods._inference import Problem
from nisel.clusters.questions._correlation import correlation_columns
from nisel.core._floats import Floats
from nisel.core._inversion import invert_many
from nisel.core._shared_noise import Unshared, satterthwaite_df
from nisel.core.posterior._constants import FAINT_SD
from nisel.core.posterior._model import Posterior
from nisel.io.designs._follow_ups import pair_of
from nisel.io.designs._reader import Design

_FIGURES = ["naive", "estimate", "ci_lower", "ci_upper", "noise_slope"]


def follow_up_table(
    problem: Problem, group: Group, ids: list[int], image_means: Floats
) -> pd.DataFrame:
    """A row for each region and contrast. `image_means` is (n_regions, n_images)."""
    tables = []
    for text, design in group.follow_ups.items():
        table = pd.DataFrame(columns=_FIGURES, dtype=np.float64)
        if problem.regions:
            table = _corrected(problem, group, design, image_means)
        table = table.join(correlation_columns(design, image_means, table, problem.options.level))
        table.insert(0, "cluster_id", np.array(ids, np.int64))
        table.insert(1, "contrast", pd.Series(text, table.index, dtype="str"))
        table.insert(2, "n_subjects", np.int64(len(design.subjects)))
        tables.append(table)
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)


def follow_up_points(group: Group, image_means: Floats) -> dict[str, Floats]:
    """For each follow-up that is a mean, the (n_regions, n_subjects) values that it averages."""
    return {
        text: design.of_subjects(image_means)[:, design.averaged]
        for text, design in group.follow_ups.items()
        if design.averaged.any()
    }


def _corrected(problem: Problem, group: Group, design: Design, image_means: Floats) -> pd.DataFrame:
    selected, pair = problem.fitted.of_regions.posterior, pair_of(group.design, design)

    def site_sums(values: Floats) -> Floats:
        return pair.site_sums(group.design.of_subjects(values), design.of_subjects(values))

    slope = pair.slope(group.average([region.sites for region in problem.regions], site_sums))
    values, error = design.of_subjects(image_means), selected.naive - selected.mean
    unshared = pair.unshared(
        group.design.of_subjects(image_means), values, slope, error**2 + selected.sd**2
    )
    naive, level = values @ design.model.weights, problem.options.level
    posterior = _carry_over(selected, naive, slope, unshared)
    limits = posterior.quantile((1 - level) / 2), posterior.quantile((1 + level) / 2)
    figures = naive, naive - slope * error, *limits, slope
    return pd.DataFrame(dict(zip(_FIGURES, figures, strict=True)))


@dataclass(frozen=True, eq=False)
class _Mixture:
    """Of two t laws for each region. Every array is (2, n_regions)."""

    chances: Floats
    centres: Floats
    scales: Floats
    dfs: Floats

    def cdf(self, value: Floats) -> Floats:
        return (self.chances * stdtr(self.dfs, (value - self.centres) / self.scales)).sum(axis=0)

    def quantile(self, share: float) -> Floats:
        of_parts = self.centres + self.scales * stdtrit(self.dfs, share)  # it lies between these
        low, span = of_parts.min(axis=0), np.ptp(of_parts, axis=0)
        return low + span * invert_many(
            lambda at: self.cdf(low + span * at), share, len(low), (0, 1)
        )


def _carry_over(selected: Posterior, naive: Floats, slope: Floats, unshared: Unshared) -> _Mixture:
    """The law of ``naive - slope * (the selected estimate's noise) - (the unshared noise)``.

    Each part of the selected effect's posterior is carried over by itself.
    """
    centres, scales, dfs = [], [], []
    with_signal = selected.centre, selected.scale, selected.df
    for centre, scale, df in (with_signal, (0.0, FAINT_SD * selected.unit, np.inf)):
        variances = np.array([(slope * scale) ** 2, unshared.variance])
        centres.append(naive - slope * (selected.naive - centre))
        scales.append(np.sqrt(variances.sum(axis=0) + np.finfo(float).tiny))
        dfs.append(satterthwaite_df(variances, np.array(np.broadcast_arrays(df, unshared.df))))
    chances = np.array([1 - selected.no_signal, selected.no_signal])
    return _Mixture(chances, np.array(centres), np.array(scales), np.array(dfs))
