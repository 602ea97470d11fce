"""Other contrasts in the selected regions, corrected for their share in the selection.

docs/explanation/model.md has the formulas.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from nisel.clusters.inputs._group import Group
from nisel.clusters.methods._inference import Problem
from nisel.clusters.questions._correlation import correlation_columns
from nisel.core._floats import Floats
from nisel.core._shared_noise import Unshared, satterthwaite_df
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
    offset = naive - slope * selected.naive
    limits = offset + np.array(_carry_over(selected, slope, unshared, level).interval(level))
    figures = naive, naive - slope * error, *limits, slope
    return pd.DataFrame(dict(zip(_FIGURES, figures, strict=True)))


def _carry_over(selected: Posterior, slope: Floats, unshared: Unshared, level: float) -> Posterior:
    """The law of `slope` times the selected effect, less the unshared noise.

    Each part of the mixture is carried over by itself, so it keeps its shape.
    """
    variances = np.array([(slope * selected.scale) ** 2, unshared.variance + np.finfo(float).tiny])
    dfs = np.array(np.broadcast_arrays(selected.df, unshared.df))
    # The part with no signal is normal, so it takes the normal that has the t law's limits.
    stretch = stdtrit(unshared.df, (1 + level) / 2) / ndtri((1 + level) / 2)
    faint_sd = replace(selected, no_signal=np.ones(len(slope))).sd
    widening = np.sqrt(slope**2 + stretch**2 * variances[1] / faint_sd**2)
    return replace(
        selected,
        naive=slope * selected.naive,
        unit=widening * selected.unit,
        centre=slope * selected.centre,
        scale=np.sqrt(variances.sum(axis=0)),
        df=satterthwaite_df(variances, dfs),
    )
