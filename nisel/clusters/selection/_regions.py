"""The regions to report: clusters at a height, or those of a given image."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from nisel.clusters.inputs._study import Study
from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.selection._family_wise import SizeTest, size_test
from nisel.clusters.selection._height import Height
from nisel.clusters.selection._labelling import Region, find_clusters
from nisel.clusters.selection._rule import Rule
from nisel.clusters.selection._single_sites import critical_height, top_sites
from nisel.core._floats import Floats
from nisel.core._scores import t_to_z
from nisel.core.space._protocol import Sites, Space, sites_by_label

_ALL_BEYOND = (
    "Every voxel analysed is beyond the threshold. If they were chosen from this map, that "
    "selection is not corrected for."
)


@dataclass(frozen=True, eq=False)
class Selection:
    """The regions, their numbers in the table, and the whole rule that they passed."""

    regions: list[Region]
    ids: list[int]
    rule: Rule
    cautions: list[str] = field(default_factory=list)
    p_fwe: Floats | None = None
    settings: dict[str, object] = field(default_factory=dict)

    def rows(self, study: Study) -> NDArray[np.int32]:
        """Each site's row of the table, counted from 1, or 0 if it is in no region."""
        rows = np.zeros(study.space.n_sites, np.int32)
        for row, region in enumerate(self.regions, start=1):
            rows[region.sites] = row
        return rows

    def peaks(self, study: Study) -> Sites:
        peaks = [
            study.space.peak(region.sites, region.sign * study.stat[region.sites])
            if len(region.sites) > 1
            else region.sites[0]
            for region in self.regions
        ]
        return np.array(peaks, np.intp)


def select(study: Study, rule: Rule, mask: NDArray[np.bool_]) -> Selection:
    """Find the regions. `mask` has the shape of an image of given regions, and marks the sites."""
    if rule.top is not None:
        sites = top_sites(study.stat, rule.top, two_sided=rule.two_sided)
        fewer = f"top={rule.top} was asked for, but only {len(sites):,} sites can be reported."
        return Selection(sites, _from_one(sites), rule, [fewer] * (len(sites) < rule.top))
    if rule.given is None:
        clusters = _clusters(study.stat, rule.height.stat, study.space, rule)
        is_all_beyond = len(study.z) > 1 and bool(np.all(np.abs(study.z) > rule.height.z))
        is_all_beyond &= not rule.single_sites  # a table has no mask
        return Selection(clusters, _from_one(clusters), rule, [_ALL_BEYOND] * is_all_beyond)

    values, cautions = rule.given.values, []
    if n_outside := np.count_nonzero(values[~mask]):
        cautions.append(
            f"{n_outside:,} of the regions' {np.count_nonzero(values):,} voxels are outside the "
            "mask or have no data, and were left out."
        )
    if rule.given.are_labels:
        members = sites_by_label(values[mask])
        if lost := sorted(set(np.unique(values).tolist()) - {0, *members}):
            listed = ", ".join(map(str, lost[:10])) + " and more" * (len(lost) > 10)
            cautions[-1] += f" These labels have no voxel left, and so no row: {listed}."
        members = {label: sites for label, sites in members.items() if len(sites) >= rule.min_size}
    else:
        clusters = _clusters(values[mask], 0.5, study.space, rule)
        members = {label: cluster.sites for label, cluster in enumerate(clusters, start=1)}
    scores = study.z if study.subjects is None else study.stat
    regions = [
        Region(-1 if rule.two_sided and scores[sites].mean() < 0 else 1, sites)
        for sites in members.values()
    ]
    return Selection(regions, list(members), rule, cautions)


def keep_significant_sizes(study: Study, found: Selection, options: ClusterOptions) -> Selection:
    """Cluster-level FWE. The least significant size joins the rule, which the methods allow for."""
    test = size_test(study, found.rule, options, needed=bool(found.regions))
    settings: dict[str, object] = {"fwe_null": test.kind, "fwe_draws": test.n_draws}
    alpha, cautions = options.cluster_alpha, found.cautions
    assert alpha is not None
    if test.least_p > alpha:
        settings["fwe_least_p"] = test.least_p
        cautions = [
            *cautions,
            f"There are too few subjects for any cluster to reach cluster_alpha={alpha:g}: the "
            f"design has so few distinct {test.kind} that the least possible p is "
            f"{test.least_p:.3g}. Add subjects, or leave out cluster_alpha.",
        ]
    if not found.regions:
        return replace(found, cautions=cautions, p_fwe=np.zeros(0), settings=settings)
    if found.rule.single_sites:
        settings["n_clusters_before_fwe"] = len(found.regions)
        found = replace(found, cautions=cautions, settings=settings)
        return _keep_significant_heights(study, found, test, alpha)
    largest_seen = max(len(region.sites) for region in found.regions)
    min_size = max(test.least_significant_size(alpha, largest_seen), found.rule.min_size)
    kept = [region for region in found.regions if len(region.sites) >= min_size]
    return Selection(
        kept,
        _from_one(kept),
        replace(found.rule, min_size=min_size, null_rate=float(np.mean(test.largest >= min_size))),
        cautions,
        test.p_values([len(region.sites) for region in kept]),
        settings | {"n_clusters_before_fwe": len(found.regions)},
    )


def _keep_significant_heights(
    study: Study, found: Selection, test: SizeTest, alpha: float
) -> Selection:
    """Single sites all have one size, so their t is tested. The critical one joins the rule."""
    p_fwe = test.p_values(np.abs([study.stat[region.sites[0]] for region in found.regions]))
    kept = [region for region, p in zip(found.regions, p_fwe, strict=True) if p <= alpha]
    rule, critical = found.rule, critical_height(test.largest, alpha)
    if rule.top is None and critical > rule.height.stat:
        rule = replace(rule, height=Height(critical, float(t_to_z(critical, study.df)), None))
    return replace(found, regions=kept, ids=_from_one(kept), rule=rule, p_fwe=p_fwe[p_fwe <= alpha])


def _clusters(values: NDArray, threshold: float, space: Space, rule: Rule) -> list[Region]:
    """The clusters of (n_sites,) `values`, by the rule's sides, connectivity and size."""
    return find_clusters(
        values,
        space,
        threshold,
        two_sided=rule.two_sided,
        connectivity=rule.connectivity,
        min_size=rule.min_size,
    )


def _from_one(regions: list[Region]) -> list[int]:
    return list(range(1, len(regions) + 1))
