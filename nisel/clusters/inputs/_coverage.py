"""Notice a strong effect among the voxels that were left out because a few subjects lack them."""

import numpy as np

from nisel.clusters.inputs._reading import Places
from nisel.core._floats import Floats
from nisel.core._scores import t_to_z
from nisel.io.designs._reader import Design
from nisel.io.images._extremes import count_voxels
from nisel.io.images._odd_subjects import first_few
from nisel.io.images._subjects import Subjects

_STRONG_Z = 4.5  # about what a whole brain's noise reaches
_FEWEST_VOXELS = 5  # unless they hold the highest value


def lost_effect_cautions(
    subjects: Subjects, names: list[str], design: Design, places: Places, z: Floats
) -> list[str]:
    """`z` is (n_sites,). The fringe of a cluster that is reported is no lost effect."""
    if (nearly := subjects.nearly_complete) is None:
        return []
    lacks = np.isnan(nearly.values)
    # A rough statistic, only to warn by: a gap gets the others' mean, and t is scaled back for it.
    filled = np.where(lacks, np.nanmean(nearly.values, axis=1, keepdims=True), nearly.values)
    with np.errstate(all="ignore"):
        fit = design.model.fit(design.of_subjects(filled))
        t = np.nan_to_num(fit.effect / fit.se * (1 - lacks.mean(axis=1)), posinf=0, neginf=0)
    scores = places.fill(z)
    scores[nearly.mask] = t_to_z(t, fit.df)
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
    costs = lacks[hidden[nearly.mask]].sum(axis=0)
    worst = [k for k in np.argsort(-costs, kind="stable") if costs[k]]
    who = first_few([repr(names[k]) if names[k] else f"no. {k + 1}" for k in worst])
    height = np.abs(scores) * hidden
    return [
        f"A strong effect was left out: {count_voxels(hidden.sum())}, with |z| of about "
        f"{height.max():.1f} at {places.grid.locate(height == height.max())}, where these images "
        f"have no data: {who}. Run again without them to analyse it."
    ]
