"""Select voxels by a test over several studies' maps."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.core._scores import t_to_z
from nisel.core._warnings import warn
from nisel.io.images._masks import read_mask
from nisel.io.images._p_maps import check_p_map, p_map_data
from nisel.io.images._reader import ImageFile, ImageLike, MapFile, Volume
from nisel.io.images._stacks import ImagesLike, Stack, open_stack
from nisel.io.images._stat_map import TAKEN_AS_Z, check_df, identify_statistic
from nisel.io.images._subjects import subject_names
from nisel.io.packages._reader import as_source
from nisel.io.tables._reader import distinct_names
from nisel.rows._options import Options
from nisel.rows._result import RowResult
from nisel.rows._screen import Block, screen

_MAPS_NAMED = 5
_EMPTY = "It has no data in the voxels tested, so it is missing throughout."
_HOLES = (
    "Some zeros amid the data were taken as holes in its mask, and are missing. If they are "
    "p-values that were rounded, give z scores instead."
)


def select_voxels(
    imgs: ImagesLike,
    *,
    mask_img: ImageLike | None = None,
    scale: str = "z",
    df: float | Sequence[float | None] | None = None,
    volume: int | str | None = None,
    **options: Any,
) -> RowResult:
    """Do as `select_rows` with voxels as rows and studies as columns.

    Parameters
    ----------
    imgs : images, paths, or a 4D image
        One unthresholded map a study, on one grid. A voxel of 0 or NaN is missing in that study.
        A Series' text index names the studies.
    mask_img : image or path, optional
        The voxels to test; by default those with data in any study.
    scale : {"z", "p", "log", "neglog10"}, default="z"
        What the maps hold. Under "z", a t map is converted if `df`, its header or its SPM or FEAT
        folder gives its degrees of freedom.
    df : float or sequence of float, optional
        Degrees of freedom of t maps: one for all, or one a study. ``inf`` declares a z map.
    volume : int or str, optional
        Index (from 0) or label of the volume to use, if each study's image has several.
    **options
        Those of `select_rows`, less `groups`.

    Returns
    -------
    result : RowResult
        With `images`, and each voxel's x, y and z in its table.

    References
    ----------
    Heller, Chatterjee, Krieger and Shi, *Post-selection inference following aggregate level
    hypothesis testing in large scale genomic data*.

    Examples
    --------
    >>> import nibabel as nib, numpy as np
    >>> z = np.random.default_rng(0).normal(size=(8, 8, 8, 3))
    >>> z[4, 4, 4, :2] += 7  # one voxel is active in two of three studies
    >>> result = select_voxels(nib.Nifti1Image(z, np.eye(4)), df=np.inf)
    >>> result.table["discovery"].tolist()
    [True, True, False]
    """
    checked = Options(scale=scale, **options)
    stack = open_stack(imgs, role="map", volume=volume)
    if len(stack) < 2:
        raise ValueError("Got one map. Give one for each of two or more studies, or a 4D image.")
    stack.check_one_series("study")
    given_dfs, names = _df_by_study(df, len(stack), scale), _study_names(imgs, stack)
    first = next(iter(stack))
    anywhere = np.zeros(first.values.shape, bool)
    for study in stack:
        first.check_same_grid(study)
        anywhere |= _with_data(study, scale)[0]
    region, settings, mask_cautions = read_mask(
        mask_img, replace(first, values=anywhere.astype(float))
    )
    voxels = region & anywhere
    if not voxels.any():
        raise ValueError("Every voxel of every map is 0 or NaN. Give unthresholded maps.")
    values = stack.allocate(first, voxels, np.float64)
    maps_by_caution: dict[str, list[str]] = defaultdict(list)
    dfs, origins = [], []
    for k, study in enumerate(stack):
        data, holes = _with_data(study, scale)
        values[k] = np.where(data, study.values, np.nan)[voxels]
        if scale == "z":
            recorded = None if stack.is_one_image else _recorded_df(stack.files[k])
            used, origin, cautions = identify_statistic(study, region, given_dfs[k], recorded)
            if used is not None:
                values[k] = t_to_z(values[k], used)
            dfs.append(used)
            origins.append(origin)
        else:
            cautions = check_p_map(study, voxels if mask_img is None else region, scale)
            cautions += [*study.header_cautions] + [_HOLES] * bool(holes[region].any())
        for caution in cautions + [_EMPTY] * (not data[voxels].any()):
            maps_by_caution[caution].append(names[k])
    settings |= {"source": stack.paths, "volume": None if volume is None else first.index}
    settings |= {"df": dfs or None, "statistic_source": origins or None}
    block = Block(
        np.ascontiguousarray(values.T, np.float64),
        names,
        pd.DataFrame(first.grid.to_mm(np.argwhere(voxels)), columns=["x", "y", "z"]),
    )
    result = screen(lambda: [block], checked, settings)
    cautions = mask_cautions + [
        _about(whose, caution) for caution, whose in maps_by_caution.items()
    ]
    warn(result.warnings + cautions)
    if assumed := [names[k] for k, origin in enumerate(origins) if origin == "assumed"]:
        cautions.append(_about(assumed, TAKEN_AS_Z))  # too usual to be issued
    return replace(result, warnings=cautions + result.warnings, _space=(first.grid, voxels))


def _with_data(study: Volume, scale: str) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    if scale == "z":
        return study.has_data(), np.zeros(study.values.shape, bool)
    return p_map_data(study, scale)


def _df_by_study(df: Any, n_studies: int, scale: str) -> list[float | None]:
    if df is not None and scale != "z":
        raise ValueError(f"'df' is for t maps, not for the scale {scale!r}. Leave one of them out.")
    dfs = list(df) if isinstance(df, Iterable) and np.ndim(df) else [df]  # type: ignore[arg-type]
    if len(dfs) not in (1, n_studies):
        raise ValueError(
            f"'df' has {len(dfs)} values for {n_studies} maps. Give one for all, or one a map, "
            "with inf for a z map."
        )
    return list(map(check_df, dfs)) * (n_studies // len(dfs))


def _recorded_df(file: MapFile) -> float | None:
    """Return what an SPM or FEAT folder says of a map. A volume of several has only its header."""
    if isinstance(file, ImageFile) and file.n_volumes == 1:
        return as_source(file.image, None).df
    return None


def _study_names(imgs: ImagesLike, stack: Stack) -> list[str]:
    """Name each study by its label or file, with as many folders as tell it from the others."""
    given = subject_names(imgs, stack)
    names = [name or str(k) for k, name in enumerate(given, start=1)]
    parts = {
        path: PurePath(path).parts
        for name, path in zip(given, stack.paths, strict=False)
        if path and name == path
    }
    short: dict[str, str] = {}
    for depth in range(1, max(map(len, parts.values()), default=0) + 1):
        counts = Counter(components[-depth:] for components in parts.values())
        for path, components in parts.items():
            if counts[components[-depth:]] == 1:
                short.setdefault(path, PurePath(*components[-depth:]).as_posix())
    return distinct_names([short.get(name, name) for name in names], number_repeats=True)


def _about(names: list[str], caution: str) -> str:
    more = f" and {len(names) - _MAPS_NAMED:,} more" if len(names) > _MAPS_NAMED else ""
    return (
        f"Map{'s' * (len(names) > 1)} {', '.join(map(repr, names[:_MAPS_NAMED]))}{more}: {caution}"
    )
