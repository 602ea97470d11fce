"""Widen a study under a small mask to all the usable map, for the prior to learn from."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nisel.clusters.inputs._fitting import effects_and_errors, fit_cohort, subject_fit
from nisel.clusters.inputs._reading import Places
from nisel.clusters.inputs._study import Study, SubjectFit, WholeMap
from nisel.core._linear_model import LinearModel
from nisel.core._scores import t_to_z
from nisel.core.noise._protocol import Noise
from nisel.core.noise._residual_sums import ResidualSums
from nisel.core.noise._residuals import ResidualNoise
from nisel.core.noise._stationary import StationaryNoise
from nisel.io.designs._reader import Design
from nisel.io.images._small_masks import is_worth_widening, usable_scores
from nisel.io.images._stat_map import StatMap
from nisel.io.images._subjects import Subjects

_OTHER_SCALE = 1000  # standard errors this many times larger or smaller are not of the same data


class _Widening:
    """The sites of a study and those `around` it, an image's mask, in the order of their union."""

    def __init__(self, study: Study, places: Places, around: NDArray[np.bool_]) -> None:
        mask = places.mask | around
        self._study, self._space, self._is_inside = (
            study,
            places.grid.space(mask),
            places.mask[mask],
        )

    def join(self, inside: NDArray, around: NDArray) -> NDArray:
        """Interleave two arrays whose first axis is their sites."""
        joined = np.empty((len(self._is_inside), *inside.shape[1:]), inside.dtype)
        joined[self._is_inside], joined[~self._is_inside] = inside, around
        return joined

    def noise(
        self, residuals: NDArray | ResidualSums | None, model: LinearModel | None
    ) -> Noise | None:
        """Of the same kind as the study's. `residuals` are of all the sites."""
        noise = self._study.noise
        if isinstance(noise, StationaryNoise):
            return StationaryNoise(noise.stated, self._space)
        if isinstance(noise, ResidualNoise) and residuals is not None:
            return ResidualNoise(residuals, self._space, noise.df, model)
        return None

    def widen(
        self,
        stat: NDArray,
        noise: Noise | None,
        *,
        effect: NDArray | None = None,
        subjects: SubjectFit | None = None,
    ) -> Study:
        """`stat` is of the sites around; the others are of all."""
        study = self._study
        whole = Study(
            space=self._space,
            stat=self.join(study.stat, stat),
            df=study.df,
            z=self.join(study.z, t_to_z(stat, study.df)),
            noise=noise,
            effect=effect,
            subjects=subjects,
        )
        return replace(study, whole=WholeMap(whole, np.flatnonzero(self._is_inside)))


def with_whole_map(study: Study, places: Places, stat: StatMap) -> Study:
    """Add the map around a small mask, wherever the map's companions cover it too."""
    if stat.around is None:
        return study
    around, residuals = stat.around.mask.copy(), stat.around.residuals
    scores = stat.around.values
    usable = np.ones(len(scores), bool)
    if residuals is not None:
        usable &= residuals.any(axis=1)
    if stat.effect is not None:
        effects = stat.effect[around]
        usable &= np.isfinite(effects) & (np.sign(effects) == np.sign(scores))
    if not is_worth_widening(study.space.n_sites, int(usable.sum())):
        return study
    around[stat.around.mask] = usable
    widening, of_all = _Widening(study, places, around), None
    if residuals is not None and isinstance(study.noise, ResidualNoise):
        of_all = widening.join(study.noise.correlations.directions, residuals[usable])
    return widening.widen(
        scores[usable],
        widening.noise(of_all, None),
        effect=None if stat.effect is None else stat.effect[places.mask | around],
    )


def with_whole_group(study: Study, places: Places, subjects: Subjects, design: Design) -> Study:
    """Add the subjects' fit around a small mask. The df stay the mask's, and so do its z scores."""
    if subjects.around is None or study.subjects is None:
        return study
    effect, se = effects_and_errors(subjects.around.values, design)
    with np.errstate(all="ignore"):  # constant values have no t
        t, scales = effect / se, se / np.median(study.subjects.se)
    usable = (scales > 1 / _OTHER_SCALE) & (scales < _OTHER_SCALE)
    if not subjects.zeros_are_data:  # one person's lesion gives all its voxels the same t
        usable[usable] = usable_scores(t[usable], study.stat)
    if not is_worth_widening(study.space.n_sites, int(usable.sum())):
        return study
    around = subjects.around.mask.copy()
    around[subjects.around.mask] = usable
    widening = _Widening(study, places, around)
    sites = widening.join(study.subjects.values.sites, subjects.around.values.sites[usable])
    fit = fit_cohort(replace(subjects.values, sites=sites), design)
    noise = widening.noise(fit.residuals, design.model)
    return widening.widen(t[usable], noise, subjects=subject_fit(fit, design))


def prior_settings(study: Study) -> dict[str, object]:
    return {"n_prior_voxels": (study.whole.study if study.whole else study).space.n_sites}
