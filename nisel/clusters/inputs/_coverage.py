"""Notice a strong effect among the voxels that were left out because a few subjects lack them."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from nisel.clusters.inputs._reading import Places
from nisel.core._floats import Floats
from nisel.core._linear_model import median_df
from nisel.core._scores import t_to_z
from nisel.io.designs._reader import Design
from nisel.io.images._extremes import count_voxels
from nisel.io.images._odd_subjects import first_few
from nisel.io.images._subjects import Subjects

_STRONG_Z = 4.5  # about what a whole brain's noise reaches
_SITES_TO_BLAME = 20_000  # more add only time
_FEWEST_VOXELS = 5  # unless they hold the highest value


def lost_effect_cautions(
    subjects: Subjects, names: list[str], design: Design, places: Places, z: Floats
) -> list[str]:
    """`z` is (n_sites,). The fringe of a cluster that is reported is no lost effect."""
    if (nearly := subjects.nearly_complete) is None:
        return []
    t, site_dfs, se = np.hstack(list(nearly.values.across(partial(_rough_t, design), "gaps")))
    scores = places.fill(z)
    scores[nearly.mask] = t_to_z(t, median_df(site_dfs, se))
    is_strong = np.abs(scores) > _STRONG_Z
    if not is_strong[nearly.mask].any():
        return []
    signs, is_lost = np.sign(scores[is_strong]).astype(np.int8), nearly.mask[is_strong]
    clusters = places.grid.space(is_strong).components(signs, 26)
    sizes, n_lost = np.bincount(clusters), np.bincount(clusters, is_lost)
    is_notable = n_lost >= _FEWEST_VOXELS
    is_notable[clusters[np.abs(scores[is_strong]).argmax()]] = True
    hidden = np.zeros_like(is_strong)
    hidden[is_strong] = (is_notable & (n_lost > sizes / 2))[clusters] & is_lost
    if not hidden.any():
        return []
    costs = np.isnan(nearly.values.at(hidden[nearly.mask]).sample(_SITES_TO_BLAME).read()).sum(
        axis=0
    )
    worst = [k for k in np.argsort(-costs, kind="stable") if costs[k]]
    who = first_few([repr(names[k]) if names[k] else f"no. {k + 1}" for k in worst])
    height = np.abs(scores) * hidden
    return [
        f"A strong effect was left out: {count_voxels(hidden.sum())}, with |z| of about "
        f"{height.max():.1f} at {places.grid.locate(height == height.max())}, where these images "
        f"have no data: {who}. Run again without them to analyse it."
    ]


def _rough_t(design: Design, values: NDArray[np.floating]) -> Floats:
    """Each site's t, df and standard error, (3, n_sites), only to warn by.

    A gap gets the other images' mean, and t is scaled back for it.
    """
    lacks = np.isnan(values)
    filled = np.where(lacks, np.nanmean(values, axis=1, keepdims=True), values)
    with np.errstate(all="ignore"):
        fit = design.model.fit(design.of_subjects(filled))
        t = np.nan_to_num(fit.effect / fit.se * (1 - lacks.mean(axis=1)), posinf=0, neginf=0)
    return np.array([t, fit.site_dfs, fit.se])
