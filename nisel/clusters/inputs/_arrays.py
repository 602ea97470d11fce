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
from nisel.io.images._small_masks import is_worth_widening
from nisel.io.images._subjects import Subjects, SubjectsAround

_OTHER_UNITS = 30  # times a neighbour's SD
_PAIRS_TO_JUDGE = 20_000
_SITES_TO_COMPARE = 1000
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
    around = None
    if options.mask_img is not None:
        is_inside = _of_sites(options.mask_img, layout, "mask_img") != 0
        around = _around(stack, wanted & ~is_inside, int(np.sum(wanted & is_inside)))
        wanted &= is_inside
    mask, n_missing, losses = _complete_sites(stack, wanted)
    values = stack.values if mask.all() else stack.values[:, mask]
    cautions += _copy_cautions(values, names)
    provenance = {
        "imgs": [name or None for name in names],
        "n_voxels_missing_in_some": n_missing,
    }
    cautions = stack.warnings + losses + cautions
    subjects = Subjects(values.T, mask, layout, provenance, cautions, around)
    if not np.ptp(values, axis=0).any():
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


def _around(stack: ArrayStack, outside: NDArray[np.bool_], n_inside: int) -> SubjectsAround | None:
    """The complete sites among those `outside` (n_sites,) a small mask, for the prior."""
    outside = outside & np.isfinite(stack.values).all(axis=0)
    if not is_worth_widening(n_inside, int(outside.sum())):
        return None
    return SubjectsAround(outside, stack.values[:, outside].T)


def _complete_sites(
    stack: ArrayStack, wanted: NDArray[np.bool_]
) -> tuple[NDArray[np.bool_], int, list[str]]:
    """The `wanted` (n_sites,) that every sample has; how many others some have; and a warning."""
    site, lacking = stack.layout.site, ~np.isfinite(stack.values)
    lost = wanted & lacking.any(axis=0)
    in_some = lost & ~lacking.all(axis=0)
    counts = lacking[:, in_some].sum(axis=1)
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


def _copy_cautions(values: NDArray[np.floating], names: list[str]) -> list[str]:
    """Name the samples whose rows of (n_samples, n_sites) `values` repeat an earlier one."""
    first_with: dict[bytes, int] = {}
    pairs = []
    for k, row in enumerate(values[:, :: values.shape[1] // _SITES_TO_COMPARE + 1]):
        first = first_with.setdefault(row.tobytes(), k)
        is_copy = first != k and np.array_equal(values[first], values[k])
        if is_copy and np.unique(values[k]).size >= _TELLING_VALUES:
            pairs.append(f"{label_sample(names, first)} and {label_sample(names, k)}")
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
