"""The posteriors of a study's maps, fitted on first use and shared by methods and questions."""

from functools import cached_property

import numpy as np

from nisel.clusters.inputs._study import Study
from nisel.clusters.selection._labelling import Region
from nisel.core.posterior._map import RegionPosterior, ShrunkenMap


class FittedMaps:
    def __init__(self, study: Study, regions: list[Region]) -> None:
        self._study, self._regions = study, regions

    @cached_property
    def main(self) -> ShrunkenMap:
        """In the table's units: the contrast's for subjects, and otherwise z."""
        study, subjects = self._study, self._study.subjects
        assert study.noise is not None
        if subjects is None:
            return ShrunkenMap(study.z, None, np.inf, study.space, study.noise)
        return ShrunkenMap(
            study.stat, subjects.se, study.df, study.space, study.noise, subjects.model
        )

    @cached_property
    def of_regions(self) -> list[RegionPosterior]:
        return [self.main.region(region.sites, region.sign) for region in self._regions]

    @cached_property
    def of_effect_map(self) -> ShrunkenMap | None:
        """That of a t map's effect, whose standard error was selected too.

        It cannot be had by scaling: z grows ever more slowly with t, and so has less noise.
        """
        study = self._study
        if study.effect is None or study.noise is None or not self._regions or np.isinf(study.df):
            return None
        with np.errstate(all="ignore"):
            se = study.effect / study.stat
        if not (known := np.isfinite(se) & (se > 0)).any():
            return None
        se = np.where(known, se, np.median(se[known]))
        return ShrunkenMap(np.nan_to_num(study.effect / se), se, study.df, study.space, study.noise)
