"""Read the residual images that accompany a statistic map."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nisel.io.images._reader import Volume
from nisel.io.images._stacks import ImagesLike, open_stack

_FEWEST_VOLUMES = 4
# Residuals average to about 0; scans are far from it, in units of their root mean square.
_MEAN_OF_SCANS = 0.9


@dataclass(frozen=True, eq=False)
class Residuals:
    """Residuals of unit length, one row for each voxel of `mask`."""

    values: NDArray[np.float32]
    mask: NDArray[np.bool_]
    paths: list[str | None]
    warnings: list[str]
    around: NDArray[np.float32]  # likewise for further voxels, with rows of 0 where there are none


def read_residuals(
    source: ImagesLike,
    stat: Volume,
    mask: NDArray[np.bool_],
    df: float | None,
    around: NDArray[np.bool_] | None = None,
) -> Residuals:
    """Read the residuals within `mask`, and narrow it to the voxels that have them.

    Those in `around` are read too, and are never a reason to refuse or to warn.
    """
    stack = open_stack(source, role="residual image", like=stat.grid)
    name = stack.first.name
    if len(stack) < _FEWEST_VOLUMES:
        raise ValueError(
            f"The residuals have {len(stack)} volumes ({name}), and at least {_FEWEST_VOLUMES} are "
            "needed. Give one for each scan or subject (FSL's res4d, AFNI's errts, SPM's Res_*), "
            "not their variance."
        )
    values = stack.allocate(stat, mask, np.float32)
    n_around = 0 if around is None else int(around.sum())
    has_room = stack.has_room_around(n_around)
    further = np.zeros((len(stack) if has_room else 0, n_around), np.float32)
    for index, volume in enumerate(stack):
        values[index] = volume.values[mask]
        if around is not None and has_room:
            with np.errstate(over="ignore"):
                further[index] = volume.values[around]
    lengths = np.sqrt(np.einsum("ij,ij->j", values, values, dtype=np.float64))
    usable = np.isfinite(lengths) & (lengths > 0)
    lacking = f"{np.count_nonzero(~usable):,} of the map's {usable.size:,} voxels"
    if usable.mean() < 0.5:
        raise ValueError(
            f"Cannot use {name}: it is 0 or NaN in {lacking}. Give the residuals of the same fit, "
            "or a mask of the voxels that they cover."
        )
    unit = values.T[usable].astype(np.float32, copy=False)
    unit /= lengths[usable, None]
    if np.median(np.abs(unit.sum(axis=1))) > _MEAN_OF_SCANS * np.sqrt(len(stack)):
        raise ValueError(
            f"Cannot use {name}: its volumes do not vary around 0, so they look like scans. Give "
            "the residuals of the model."
        )
    narrowed = mask.copy()
    narrowed[mask] = usable
    warnings = [] if usable.all() else [f"{lacking} have no residuals, and were left out."]
    if df and stat.package == "AFNI" and len(stack) == 2 * (df + 1):
        warnings.append(
            f"There are {len(stack)} residual volumes for a t of {df:g} df. With -paired, "
            "3dttest++ writes each set's residuals, and not those of the differences. Give the "
            "residuals of a one-sample test of the differences."
        )
    paths = [file.path for file in stack.files]
    return Residuals(unit, narrowed, paths, warnings, _unit_or_zero(further).T)


def _unit_or_zero(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """Scale (n_volumes, n_voxels) in place. A voxel that is empty, NaN or constant becomes 0."""
    with np.errstate(all="ignore"):
        values /= np.sqrt(np.einsum("ij,ij->j", values, values, dtype=np.float64))
        varies_around_zero = np.abs(values.sum(axis=0)) < _MEAN_OF_SCANS * np.sqrt(len(values))
    values[:, ~varies_around_zero] = 0
    return values
