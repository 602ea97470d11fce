"""What a derivative tells of the model behind a map: its degrees of freedom and residuals."""

import json
import re
import zlib
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
from numpy.typing import NDArray
from scipy.linalg import orth

from nisel.io._links import check_fetched
from nisel.io.images._reader import ImageFile, ImageLike, MapFile, SurfaceFile, open_maps
from nisel.io.packages._bids_maps import BidsMap
from nisel.io.packages._source import naming_damage
from nisel.io.surfaces._hemispheres import pair_by_name
from nisel.io.surfaces._reader import SurfaceData
from nisel.io.tables._reader import read_table

# Pooled runs are thinned to this many volumes, which gives a correlation to within about 0.04.
_MOST_VOLUMES = 600


def design_df(found: BidsMap) -> float | None:
    """Return the residual degrees of freedom, if the model has one design and it is known."""
    designs = found.files.get("design", [])
    if len(designs) != 1:
        return None
    design = _read_design(designs[0])
    return float(len(design) - np.linalg.matrix_rank(design))


def model_residuals(found: BidsMap, like: SurfaceData | None = None) -> ImageLike | None:
    """Return the model's residuals as one 4D image, or on the surface `like`, if it has any."""
    paths = (
        list(pair_by_name(found.files.get("residuals", []), "residual image").values())
        if like
        else found.files.get("residuals", [])
    )
    order = _autoregressive_order(found) if paths else 0
    if not paths or (len(paths) == 1 and not order):
        return found.image("residuals")
    designs = found.files.get("design", []) if order else []
    if order and len(designs) != len(paths):
        raise ValueError(
            f"There are {len(paths)} residual images but {len(designs)} design.tsv files beside "
            f"{str(paths[0])!r}. Restore the missing ones, or give the smoothness as fwhm."
        )
    runs = [
        open_maps(path, role="residual image", like=like.grid if like else None) for path in paths
    ]
    step = -(-sum(run.n_volumes for run in runs) // _MOST_VOLUMES)
    parts = [
        _read_run(run, runs[0], step, _read_design(designs[k]) if order else None, order)
        for k, run in enumerate(runs)
    ]
    joined = np.concatenate(parts, axis=-1)
    if isinstance(first := runs[0], SurfaceFile):
        return replace(first.data, values=joined)
    assert isinstance(first, ImageFile)
    return nib.Nifti1Image(joined, first.grid.affine)


def _autoregressive_order(found: BidsMap) -> int:
    if not (path := found.file("model")):
        return 0
    check_fetched(path)
    with naming_damage(path, "sidecar, or the smoothness as fwhm"):
        sidecar = json.loads(path.read_text(encoding="utf-8-sig"))
    match sidecar:
        case {"ModelParameters": {"noise_model": str(name)}} if re.fullmatch(r"ar\d{1,2}", name):
            return int(name[2:])
    return 0


def _read_design(path: Path) -> NDArray[np.float64]:
    table = read_table(path, role="design")
    if table.isna().any(axis=None) or not table.select_dtypes(exclude=["number", "bool"]).empty:
        raise ValueError(f"The design {str(path)!r} has empty cells or text. Save the model again.")
    return table.to_numpy(dtype=np.float64)


def _read_series(run: MapFile, first: MapFile) -> NDArray[np.float32]:
    """Read all of a run's values, with its scans along the last axis."""
    if isinstance(run, SurfaceFile):
        return np.asarray(run.data.values, dtype=np.float32)
    assert isinstance(run, ImageFile)
    assert isinstance(first, ImageFile)
    image, like, path = run.image, first.image, run.path
    if image.shape[:-1] != like.shape[:3] or not np.allclose(image.affine, like.affine, atol=1e-3):
        raise ValueError(f"{str(path)!r} is not a 4D image on the grid of the model's first run.")
    try:
        return np.asarray(image.dataobj, dtype=np.float32)
    except (OSError, EOFError, zlib.error) as error:
        raise OSError(f"{str(path)!r} is damaged ({error}). Save the model again.") from error


def _read_run(
    run: MapFile, first: MapFile, step: int, design: NDArray[np.float64] | None, order: int
) -> NDArray[np.float32]:
    """Read every `step`th volume, free of the design and its first `order` lags."""
    values, path = _read_series(run, first), run.path
    if design is None:
        return values[..., ::step].copy()
    # nilearn subtracts the whitened fit from the unwhitened scans, which leaves a lagged copy of
    # the fitted signal in the residuals. It would pass for correlated noise.
    n_scans = values.shape[-1]
    lags = [np.pad(design, ((lag, 0), (0, 0)))[: len(design)] for lag in range(order + 1)]
    signal = orth(np.hstack(lags)).astype(np.float32)
    if len(design) != n_scans or signal.shape[1] >= n_scans:
        raise ValueError(
            f"The {n_scans} volumes of {str(path)!r} do not suit a design of {len(design)} rows "
            f"and {design.shape[1]} columns. Give the smoothness as fwhm."
        )
    series = values.reshape(-1, n_scans, order="F")
    noise = series[:, ::step] - (series @ signal) @ signal[::step].T
    return noise.reshape((*values.shape[:-1], -1), order="F")
