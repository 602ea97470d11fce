"""Read subjects' arrays and a design, and fit one to the other as for images."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.clusters.inputs._noise import NoiseOptions
from nisel.clusters.inputs._reading import GivenRegions, Reading
from nisel.clusters.inputs._subjects import fit_subjects, read_contrasts
from nisel.clusters.options._checked import ClusterOptions
from nisel.core._labels import warn_of_other_order
from nisel.io.arrays._layout import Layout, listed
from nisel.io.arrays._stack import (
    NAMED,
    ArrayStack,
    as_real,
    is_path,
    label_sample,
    load_npy,
    quoted,
)
from nisel.io.cohorts._cohort import Cohort
from nisel.io.cohorts._traits import traits_of
from nisel.io.images._small_masks import is_worth_widening
from nisel.io.images._subjects import Subjects, SubjectsAround

_OTHER_UNITS = 30  # times a neighbour's SD
_PAIRS_TO_JUDGE = 20_000
_SITES_TO_COMPARE = 20_000
_TELLING_VALUES = 10  # distinct ones; two subjects can share fewer


def fit_arrays(
    stack: ArrayStack, options: ClusterOptions, design_matrix: Any, **of_design: Any
) -> Reading:
    """`of_design` are the other arguments of `read_contrasts`."""
    layout, names = stack.layout, stack.names
    if len(names) < 2:
        raise ValueError("Too few subjects: 1. Give a row, an array or a file for each subject.")
    if layout.joining == "none" and options.cluster_threshold > 1:
        raise ValueError(
            f"Without neighbours no cluster has {options.cluster_threshold} {layout.site}s. Give "
            "an adjacency, or leave out cluster_threshold."
        )
    noun = "matrices" if layout.site == "edge" else "samples"
    design, follow_ups, cautions = read_contrasts(design_matrix, names, noun, **of_design)
    wanted = layout.usable
    wanted[stack.left_out] = False
    n_lacking, is_constant = np.hstack(list(stack.values.across(_gaps_and_ties, "checking")))
    around = None
    if options.mask_img is not None:
        is_inside = _of_sites(options.mask_img, layout, "mask_img") != 0
        around = _around(
            stack, wanted & ~is_inside & (n_lacking == 0), int(np.sum(wanted & is_inside))
        )
        wanted &= is_inside
    mask, n_missing, losses = _complete_sites(stack, wanted, n_lacking)
    values = stack.values.at(mask)
    cautions += _copy_cautions(values, names)
    provenance = {
        "imgs": [name or None for name in names],
        "n_voxels_missing_in_some": n_missing,
    }
    cautions = stack.warnings + losses + cautions
    subjects = Subjects(values, mask, layout, provenance, cautions, around)
    if is_constant[mask].all():
        raise ValueError(f"No {layout.site} varies between subjects. Give each one's own values.")
    without_regions = replace(options, regions_img=None)
    reading = fit_subjects(
        subjects, names, design, follow_ups, without_regions, NoiseOptions(None), layout.site
    )
    reading.provenance.settings["zeros_are_data"] = True
    reading.provenance.warnings.extend(_unit_cautions(reading, layout))
    if options.regions_img is None:
        return reading
    regions = _read_regions(options.regions_img, layout)
    return replace(reading, companions=replace(reading.companions, regions=regions))


def order_cautions(values: Any, stack: ArrayStack, design_matrix: Any) -> list[str]:
    """Two tables that only an index of numbers ties are paired by position."""
    if not isinstance(values, pd.DataFrame) or any(stack.names):
        return []
    return warn_of_other_order(values=values, design_matrix=design_matrix)


def _gaps_and_ties(values: NDArray[np.floating]) -> NDArray[np.intp]:
    """For each site, how many samples lack it and whether all are equal there, (2, n_sites)."""
    return np.array([(~np.isfinite(values)).sum(axis=1), (values == values[:, :1]).all(axis=1)])


def _around(stack: ArrayStack, outside: NDArray[np.bool_], n_inside: int) -> SubjectsAround | None:
    """The complete sites `outside` (n_sites,) a small mask, for the prior."""
    if not is_worth_widening(n_inside, int(outside.sum())):
        return None
    return SubjectsAround(outside, stack.values.at(outside))


def _complete_sites(
    stack: ArrayStack, wanted: NDArray[np.bool_], n_lacking: NDArray[np.intp]
) -> tuple[NDArray[np.bool_], int, list[str]]:
    """The `wanted` (n_sites,) that every sample has; how many others some have; and a warning."""
    site, lost = stack.layout.site, wanted & (n_lacking > 0)
    in_some = lost & (n_lacking < len(stack.names))
    by_slab = stack.values.at(in_some).across(lambda slab: (~np.isfinite(slab)).sum(axis=0), "gaps")
    counts = sum(by_slab, np.zeros(len(stack.names), np.intp))
    worst = [k for k in np.argsort(-counts, kind="stable") if counts[k]]
    who = listed([f"{label_sample(stack.names, k)} ({counts[k]:,})" for k in worst], 3)
    cure = f" Most are lacking in {who}. To keep them, leave out those subjects." * bool(worst)
    if not (mask := wanted & ~lost).any():
        raise ValueError(f"No {site} that was asked for has a finite value in every subject.{cure}")
    if not lost.any():
        return mask, 0, []
    named = quoted(stack.layout.name_sites(np.flatnonzero(lost)[:NAMED]))
    caution = (
        f"Missing or infinite values left {lost.sum():,} of the {wanted.sum():,} {site}s out for "
        f"all subjects: {named}{' and more' * int(lost.sum() > NAMED)}.{cure}"
    )
    return mask, int(in_some.sum()), [caution]


def _copy_cautions(values: Cohort, names: list[str]) -> list[str]:
    """Name the samples that repeat an earlier one."""
    if not (copies := traits_of(values).copies(range(len(names)))):
        return []
    sample = values.sample(_SITES_TO_COMPARE).read()
    pairs = [
        f"{label_sample(names, first)} and {label_sample(names, copy)}"
        for first, copy in copies
        if np.unique(sample[:, copy]).size >= _TELLING_VALUES
    ]
    caution = (
        f"Some samples have the same values: {listed(pairs, NAMED)}. A subject who is counted "
        "twice makes intervals too narrow."
    )
    return [caution] * bool(pairs)


def _unit_cautions(reading: Reading, layout: Layout) -> list[str]:
    """A cluster's mean needs one unit."""
    study = reading.study
    assert study.subjects is not None
    pairs = np.vstack(study.space.adjacent_pairs(_PAIRS_TO_JUDGE))
    ratios = np.exp(np.abs(np.diff(np.log(study.subjects.se[pairs]), axis=1))).ravel()
    if ratios.max(initial=1) < _OTHER_UNITS:
        return []
    first, second = layout.name_sites(np.flatnonzero(reading.places.mask)[pairs[ratios.argmax()]])
    return [
        f"The SDs of the neighbours {first!r} and {second!r} differ {ratios.max():.3g}-fold. "
        "Neighbours are taken to share a unit and a scale, so intervals may not hold. Rescale or "
        "transform the values, or set adjacency to 'none'."
    ]


def _of_sites(source: Any, layout: Layout, name: str) -> NDArray[np.float64]:
    """Read an array of one subject's shape as (n_sites,). NaN counts as 0."""
    array = load_npy(source) if is_path(source) else as_real(source, repr(name))
    if array.shape != layout.shape:
        raise ValueError(
            f"{name!r} has the shape {array.shape}. Give an array of one subject's, {layout.shape}."
        )
    array = np.nan_to_num(array.astype(np.float64))
    if layout.site == "edge":  # either triangle may mark an edge
        array = np.where(array != 0, array, array.T)
    return layout.to_canonical(array)


def _read_regions(source: Any, layout: Layout) -> GivenRegions:
    values = _of_sites(source, layout, "regions_img")
    if not values.any():
        raise ValueError("'regions_img' is 0 everywhere. Mark the regions' sites in it.")
    are_labels = bool((values % 1 == 0).all() and values.min() >= 0 and 1 < values.max() < 2**31)
    return GivenRegions(
        (values if are_labels else np.sign(values)).astype(np.int32), are_labels, "given"
    )
