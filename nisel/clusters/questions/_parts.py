"""The parts of each region that get a row of their own: its peaks, and an atlas's parcels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nisel.clusters.inputs._reading import Places
from nisel.clusters.inputs._study import Study
from nisel.clusters.selection._labelling import Region
from nisel.clusters.selection._regions import Selection
from nisel.core._floats import Floats
from nisel.core.space._protocol import Sites, sites_by_label

_LISTED_BY_NILEARN = 4


class Parts(NamedTuple):
    """Sets of sites, and the number of the region that each lies in."""

    regions: list[Region]
    ids: list[int]


def find_peaks(study: Study, places: Places, selection: Selection, min_distance: float) -> Parts:
    """Each region's local maxima, the highest first. `min_distance` is in mm."""
    rows = selection.rows(study)
    signs = np.array([0, *(region.sign for region in selection.regions)])
    heights = np.where(signs[rows] < 0, -study.stat, study.stat)
    maxima = study.space.local_maxima(rows, heights)
    maxima = maxima[heights[maxima] > 0]  # a given region may hold both signs
    maxima = maxima[np.argsort(-heights[maxima], kind="stable")]
    of_row, indices = sites_by_label(rows[maxima]), np.flatnonzero(places.mask)
    peaks = Parts([], [])
    for row, highest in enumerate(selection.peaks(study), start=1):
        sites = maxima[of_row.get(row, [])]
        sites = np.append(highest, sites[sites != highest])
        if len(sites) > 1:
            at = np.transpose(np.unravel_index(indices[sites], places.mask.shape))
            sites = sites[_far_apart(places.grid.to_mm(at), min_distance)]
        peaks.regions.extend(Region(int(signs[row]), site) for site in sites[:, None])
        peaks.ids.extend([selection.ids[row - 1]] * len(sites))
    return peaks


def _far_apart(positions: Floats, min_distance: float) -> list[int]:
    """Which of (n_maxima, 3) positions, the highest first, are kept.

    nilearn compares a maximum only with the last one that it kept. So that the tables agree, the
    peaks that it lists are chosen so too; the later ones keep their distance from all.
    """
    kept = [0]
    for k in range(1, len(positions)):
        rivals = kept[-1:] if len(kept) < _LISTED_BY_NILEARN else kept
        if np.linalg.norm(positions[rivals] - positions[k], axis=1).min() > min_distance:
            kept.append(k)
    return kept


def find_parcels(selection: Selection, labels: NDArray[np.int64]) -> Parts:
    """Split each region by (n_sites,) labels, the largest part first. The label 0 is left out."""
    parcels = Parts([], [])
    for number, region in zip(selection.ids, selection.regions, strict=True):
        pieces: list[Sites] = list(sites_by_label(labels[region.sites]).values())
        for piece in sorted(pieces, key=len, reverse=True):
            parcels.regions.append(Region(region.sign, region.sites[piece]))
            parcels.ids.append(number)
    return parcels
