"""Name the images that do not belong among a group's."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from nisel.io.cohorts._cohort import Cohort
from nisel.io.cohorts._traits import Traits, traits_of
from nisel.io.images._gathering import SAME_LEVEL, is_binary
from nisel.io.images._recognition import FEW, diagnose

_NAMED = 3
_VOXELS_TO_JUDGE = 20_000
# So few negative voxels are strays. The sample cannot tell, since among many images it is small.
_STRAY_SHARE = 5e-4
# In three public cohorts, no subject's spread was over 2.3 times the median one, or under 0.6.
_OTHER_SCALE = 5.0
_NEARLY_COPIES = 0.999  # 1 - correlation is then a thousandth of the usual pair's
_MANY_VOXELS = 3000
_FEWEST_FOR_PAIRS = 10  # subjects
_MOST_COMPARED = 2000
_TELLING_PATTERN = 50  # voxels; two people can share a smaller lesion, or spare the same few
_COUNTED_TWICE = "A subject who is counted twice makes intervals too narrow."


def odd_images(
    values: Cohort, labels: list[str], is_difference: bool, is_signed: Sequence[bool] = ()
) -> list[str]:
    """Refuse a mask or an atlas among the images, and warn of others that stand out.

    A difference needs no meaningful 0. Under a small mask an effect may be positive throughout.
    `is_signed` clears the images that have negative values elsewhere.
    """
    traits = traits_of(values)
    cautions = _duplicates(traits, range(len(labels)), labels)
    if len(values) < FEW:
        return cautions
    sample = np.array(values.sample(_VOXELS_TO_JUDGE).read().T, np.float64, order="C")
    negative = traits.n_negative / len(values)
    is_positive = (sample >= 0).all(axis=1) & (negative < _STRAY_SHARE)
    is_positive &= ~np.array(is_signed or False)
    # In images of only a small active region, some are nearly all positive, and some wholly so.
    if len(values) < _MANY_VOXELS and not any(is_signed):
        is_positive &= not ((negative > 0) & (negative < 0.05)).any()
    kinds = _check_kinds(sample, labels, is_difference, is_positive)
    variances = _variance_maps(np.maximum(negative, is_signed or 0), labels, is_positive)
    if not (kinds or is_difference) and is_positive.all() and sample.mean() > 3 * sample.std():
        kinds = [
            f"All the images are positive, near {sample.mean():.3g}, and are tested against 0. "
            "From accuracies subtract chance, and from other measures their baseline."
        ]
    return (
        (variances or kinds)
        + _other_scales(sample, labels)
        + (cautions or _near_copies(sample, labels))
    )


def odd_sparse_images(values: Cohort, labels: list[str]) -> list[str]:
    """The same where zeros are data. An image may then be empty, and its spread tells nothing."""
    traits, n_sites = traits_of(values), len(values)
    n_marked, levels = traits.n_marked, np.maximum(abs(traits.lowest), abs(traits.highest))
    is_telling = np.minimum(n_marked, n_sites - n_marked) >= _TELLING_PATTERN
    is_flat = (n_marked > 0) & (traits.highest - traits.lowest <= SAME_LEVEL * levels)
    is_graded = ~is_flat & (n_marked > 0)
    compared = np.flatnonzero(is_telling | (is_graded & (n_marked >= FEW)))
    cautions = _duplicates(traits, compared, labels)
    like_masks = np.flatnonzero(is_flat & (n_marked > n_sites / 2) & (n_marked >= FEW))
    if like_masks.size and 2 * is_graded.sum() > len(labels):
        raise ValueError(
            f"Cannot use image {labels[like_masks[0]]}: it is constant, like a mask, unlike the "
            "other images. Leave it out; a mask goes in the mask option."
        )
    levels = levels[is_flat]
    if n_sites >= FEW and levels.size and not is_graded.any() and not is_binary(levels):
        cautions.append(
            f"Each image is binary, but they mark a voxel with values from {levels.min():g} to "
            f"{levels.max():g}. Give them all the same value; a large one swamps the rest."
        )
    return cautions


def _variance_maps(
    negative: NDArray[np.floating], labels: list[str], is_positive: NDArray[np.bool_]
) -> list[str]:
    positive = [labels[k] for k in np.flatnonzero(is_positive)]
    if not positive or np.count_nonzero(negative > 0.05) < len(labels) / 3:
        return []
    return [
        f"Unlike the others, {len(positive)} of the images have no negative value, as variance "
        f"maps do: {first_few(positive)}. Leave out any that a pattern caught by mistake."
    ]


def _other_scales(sample: NDArray[np.floating], labels: list[str]) -> list[str]:
    spreads = np.subtract(*np.percentile(sample, [90, 10], axis=1))
    if not (usual := np.sort(spreads)[len(spreads) // 2]):
        return []
    odd = [
        f"{label} ({ratio:.3g} times)"
        for label, ratio in zip(labels, spreads / usual, strict=True)
        if not 1 / _OTHER_SCALE < ratio < _OTHER_SCALE
    ]
    if not odd:
        return []
    return [
        f"Some images are on another scale than most, by the spread of their values: "
        f"{first_few(odd)}. Check their units and first-level models; a large one swamps the rest."
    ]


def _near_copies(sample: NDArray[np.floating], labels: list[str]) -> list[str]:
    """Find a copy that was saved in another type, or scaled."""
    if not 3 < len(sample) <= _MOST_COMPARED:
        return []
    found = _correlations(sample)
    usual = np.median(1 - found[np.triu_indices(len(found), 1)])
    alike = np.argwhere(np.triu(1 - found < (1 - _NEARLY_COPIES) * usual, 1))
    if not alike.size:
        return []
    pairs = first_few([f"{labels[a]} and {labels[b]}" for a, b in alike])
    return [f"Some images are nearly identical: {pairs}. {_COUNTED_TWICE}"]


def _correlations(rows: NDArray[np.floating]) -> NDArray[np.floating]:
    rows = rows - rows.mean(axis=1, keepdims=True, dtype=np.float64)
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    return np.asarray(rows @ rows.T)


def repeat_cautions(residuals: NDArray[np.floating]) -> list[str]:
    """Notice (n_sites, n_subjects) residuals in which most subjects have a close match."""
    n_sites, n = residuals.shape
    if n_sites < _MANY_VOXELS / 3 or not _FEWEST_FOR_PAIRS <= n <= _MOST_COMPARED:
        return []
    found = _correlations(residuals[:: 1 + n_sites // _MANY_VOXELS].T)
    others = found[~np.eye(n, dtype=bool)].reshape(n, -1)
    low, high, best = np.quantile(others, [0.25, 0.75, 1], axis=1)
    if (n_matched := np.count_nonzero(best > high + np.maximum(0.4, 4 * (high - low)))) <= n / 2:
        return []
    return [
        f"{n_matched} of the {n} subjects each resemble another far more than the rest, as one "
        f"person's visits do. {_COUNTED_TWICE} Name the column of the persons with the subject "
        "option."
    ]


def _check_kinds(
    sample: NDArray[np.floating],
    labels: list[str],
    is_difference: bool,
    is_positive: NDArray[np.bool_],
) -> list[str]:
    """Refuse a mask or atlas among the subjects, and warn of what is not like an effect image."""
    problems = [diagnose(row[row != 0], has_gaps=False) for row in sample]
    odd = [
        (labels[k], problem)
        for k, problem in enumerate(problems)
        if problem and (is_positive[k] or problem.kind not in ("p", "F"))
    ]
    if not odd:
        return []
    # Counts and integer files hold whole numbers too, but then most subjects' images do.
    n_fractional = sum(np.ptp(row) > 0 and (row % 1).any() for row in sample)
    for label, problem in odd:
        if problem.kind in ("constant", "labels") and 2 * n_fractional > len(sample):
            raise ValueError(
                f"Cannot use image {label}: {problem.sign}, unlike the other images. Leave it "
                "out; a mask goes in the mask option."
            )
    if is_difference and len(odd) > len(labels) / 2:
        return []  # such as grey-matter maps or accuracies, whose origin cancels
    label, problem = odd[0]
    return [
        f"{len(odd)} of the {len(labels)} images do not look like contrast estimates. In {label}, "
        f"{problem.sign}. Check that the contrast is 0 without an effect: from accuracies, for "
        "example, subtract chance."
    ]


def first_few(items: list[str]) -> str:
    more = f", and {len(items) - _NAMED} more" if len(items) > _NAMED else ""
    return "; ".join(items[:_NAMED]) + more


def _duplicates(traits: Traits, among: Iterable[int], labels: list[str]) -> list[str]:
    pairs = [f"{labels[first]} and {labels[copy]}" for first, copy in traits.copies(among)]
    if not pairs:
        return []
    return [f"Some images are identical: {first_few(pairs)}. {_COUNTED_TWICE}"]
