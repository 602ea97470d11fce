"""The first steps of a cluster analysis, for tests that need no inference."""

from typing import NamedTuple

import numpy as np

from nisel.clusters.inputs._map import read_map
from nisel.clusters.inputs._study import Study
from nisel.clusters.inputs._subjects import read_subject_images
from nisel.clusters.methods._thresholded import with_boundaries
from nisel.clusters.selection._labelling import Region, find_clusters
from nisel.clusters.selection._regions import select
from nisel.clusters.selection._rule import choose_rule
from nisel.core._passes import Passes
from nisel.core.space._grid import GridSpace
from nisel.io.cohorts._scratch import Scratch


def scratch():
    """For data so small that they stay in memory, and leave nothing to remove."""
    return Scratch(Passes())


def read_group(imgs, options, **given):
    return read_subject_images(imgs, options, scratch(), **given)


class Found(NamedTuple):
    study: Study
    regions: list[Region]
    settings: dict
    warnings: list[str]
    assumptions: list[str]


def read_and_select(source, options, **given):
    reading = read_map(source, options, **given)
    provenance, rule = reading.provenance, choose_rule(reading, options)
    selection = select(reading.study, rule, reading.places.mask)
    return Found(
        reading.study,
        selection.regions,
        provenance.settings | rule.settings(),
        provenance.warnings + rule.cautions + selection.cautions,
        provenance.assumptions,
    )


def voxel_clusters(stat, threshold, *, mask=None, two_sided=False, connectivity=18, min_size=0):
    """The clusters of a 3D array, with their voxels and boundaries."""
    space = GridSpace(np.ones(stat.shape, bool) if mask is None else mask)
    rule = {"two_sided": two_sided, "connectivity": connectivity, "min_size": min_size}
    regions = find_clusters(stat[space.mask], space, threshold, **rule)
    return with_boundaries(regions, space, connectivity)
