"""Read a mask, and notice one that is not what a mask should be."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from nisel.io.images._reader import ImageLike, Volume, read_volume
from nisel.io.volumes._grid import Grid

_FEWEST_INSIDE, _FEWEST_AROUND = 4, 20  # voxels; fewer might all lie on one side by chance
_NOTABLE_SHARE = 0.25  # the fringe of a resampled mask is less


class Mask(NamedTuple):
    region: NDArray[np.bool_]
    settings: dict[str, object]
    cautions: list[str]


def read_mask(source: ImageLike | None, like: Volume, *, must_overlap: bool = True) -> Mask:
    """Read the voxels of a mask on the grid of `like`; with no mask, all of them."""
    if source is None:
        return Mask(like.grid.usable, {"mask_img": None, "mask_source": "data"}, [])
    mask = read_volume(source, role="mask", like=like.grid)
    # 3dresample -master drops a dataset's tilt, and AFNI's programs then pair the two.
    untilted = like.grid.without_tilt() if isinstance(like.grid, Grid) else like.grid
    if not (mask.package == "AFNI" and untilted.matches(mask.grid)):
        like.check_same_grid(mask)
    region = (mask.values != 0) & ~np.isnan(mask.values) & like.grid.usable
    if must_overlap and not (region & like.has_data()).any():
        raise ValueError(
            f"None of the {region.sum():,} non-zero voxels of {mask.name} has data in "
            f"{like.name}. Give a mask that overlaps it, or none."
        )
    settings: dict[str, object] = {"mask_img": mask.path, "mask_source": "given"}
    return Mask(region, settings, _graded_cautions(mask.values[region]))


def _graded_cautions(inside: NDArray[np.float64]) -> list[str]:
    """Probabilities come as shares, as percentages or as bytes. Labels are not mostly low."""
    top = inside.max()
    if inside.min() < 0 or not np.isfinite(top):
        return []
    distinct, counts = np.unique(inside, return_counts=True)
    is_whole = np.array_equal(distinct, np.round(distinct))
    if is_whole and not (
        top > 20
        and len(distinct) > 20
        and counts[0] > 8 * np.median(counts)
        and counts[0] > counts[1] > counts[4]
    ):
        return []
    if len(distinct) < 8 or (faint := np.mean(inside < top / 2)) < _NOTABLE_SHARE:
        return []
    return [
        "The mask has graded values, like probabilities, and every non-zero voxel counts: "
        f"{faint:.0%} of them are below half its largest value. Cut it at the level that you mean."
    ]


def selection_cautions(stat: Volume, region: NDArray[np.bool_]) -> list[str]:
    """Notice a mask whose every voxel is more extreme in the map than all those around it."""
    has_data = stat.has_data()
    inside = stat.values[region & has_data]
    if inside.size < _FEWEST_INSIDE or not (has_data & ~region).any():
        return []
    around = stat.values[ndimage.binary_dilation(region) & ~region & has_data]
    if np.unique(around).size < _FEWEST_AROUND:
        return []
    turns = (np.positive, np.negative, np.abs)
    if not any(0 < turn(inside).min() > turn(around).max() for turn in turns):
        return []
    return [
        "The mask seems to be cut from this map: every voxel in it is more extreme than those "
        "around it. That is a further selection, which is not corrected. Give the whole analysis "
        "mask, and any regions chosen from the map as regions_img."
    ]
