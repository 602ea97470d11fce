"""The model of a study's maps, fitted on first use and shared by methods and questions."""

from functools import cached_property

import numpy as np

from nisel.clusters.inputs._study import Study
from nisel.clusters.selection._labelling import Region
from nisel.core._floats import Floats
from nisel.core.posterior._model import Posterior
from nisel.core.posterior._spatial import Features, RegionMeans, SpatialModel
from nisel.core.space._protocol import Sites


class _Models:
    """Of one study, each fitted once."""

    def __init__(self, study: Study) -> None:
        self._study = study

    @cached_property
    def _features(self) -> Features:
        assert self._study.noise is not None
        return Features(self._study.space, self._study.noise)

    @cached_property
    def of_table(self) -> SpatialModel:
        """In the table's units: the contrast's for subjects, and otherwise z."""
        study = self._study
        if study.subjects is None:
            return SpatialModel(study.z, None, np.inf, self._features)
        return SpatialModel(study.stat, study.subjects.se, study.df, self._features)

    @cached_property
    def of_effect(self) -> SpatialModel | None:
        """That of a t map's effect, whose standard error was selected too.

        It cannot be had by scaling: z grows ever more slowly with t, and so has less noise.
        """
        study = self._study
        if study.effect is None or study.noise is None or np.isinf(study.df):
            return None
        with np.errstate(all="ignore"):
            se = study.effect / study.stat
        if not (known := np.isfinite(se) & (se > 0)).any():
            return None
        se = np.where(known, se, np.median(se[known]))
        stat = np.nan_to_num(study.effect / se)
        return SpatialModel(stat, se, study.df, self._features)


class FittedMaps:
    """Under a small mask the model is of the whole map. Sites are always those of `study`."""

    def __init__(self, study: Study, regions: list[Region]) -> None:
        self._regions = [region.sites for region in regions]
        self.signs = np.array([region.sign for region in regions])
        self._study, self._sites = study, np.arange(study.space.n_sites)
        self._models = _Models(study)
        if study.whole is not None:
            self._models, self._sites = _Models(study.whole.study), study.whole.sites

    def of_other_regions(self, regions: list[Region]) -> "FittedMaps":
        """The same fit, asked about other sets of sites."""
        other = FittedMaps(self._study, regions)
        other._models = self._models
        return other

    @cached_property
    def of_regions(self) -> RegionMeans:
        return self._models.of_table.of_regions([self._sites[sites] for sites in self._regions])

    @cached_property
    def effect_of_regions(self) -> RegionMeans | None:
        """In the units of a t map's effect image, if it has one."""
        if self._models.of_effect is None:
            return None
        return self._models.of_effect.of_regions([self._sites[sites] for sites in self._regions])

    def of_sites(self, sites: Sites) -> Posterior:
        return self._models.of_table.of_sites(self._sites[sites])

    def cluster_estimates(self, posterior: Posterior) -> Floats:
        """For a method that takes each cluster as positive: above 0, and at most the naive mean."""
        naive = self.signs * posterior.naive
        return np.minimum(np.maximum(self.signs * posterior.mean, 0.01 * naive), naive)
