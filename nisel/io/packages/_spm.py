"""Read an SPM results folder."""

from pathlib import Path

import numpy as np

from nisel.io._links import why_unfetched
from nisel.io.images._reader import ImageFile, open_image, read_volume
from nisel.io.packages._source import (
    FEWEST_USEFUL_RESIDUALS,
    Choice,
    PathLike,
    Source,
    are_fetched,
    choose,
    existing_path,
    find_image,
    note_unused,
    record,
    record_convention,
    record_file,
    record_fwhm,
    record_mask,
)
from nisel.io.packages._spm_mat import SpmContrast, SpmModel, read_spm_mat

_SAME_VARIANCE = 0.005  # relative; one more covariate among 100 scans already changes it so much


def read_spm(path: PathLike, *, contrast: int | str | None = None) -> Source:
    """Read one t contrast of an SPM results folder.

    Parameters
    ----------
    path : path
        The folder, or its ``SPM.mat`` (MATLAB v5 to v7.3).
    contrast : int or str, optional
        SPM's number (from 1) or name. It may be left out if there is one t contrast.

    Returns
    -------
    source : Source
        The t map with its df, mask, smoothness and effect, and residuals if they were written.
    """
    path = existing_path(path)
    file = path / "SPM.mat" if path.is_dir() else path
    folder, model = file.parent, read_spm_mat(existing_path(file))
    choices = [
        Choice(str(number), one.name, one, signed=one.statistic == "T")
        for number, one in enumerate(model.contrasts, start=1)
    ]
    chosen = choose(choices, contrast, file).item
    stat = find_image(folder / chosen.stat_file) if chosen.stat_file else None
    if stat is None:
        raise FileNotFoundError(_explain_missing(folder, chosen))
    if (shape := open_image(stat, role="map").grid.shape) != model.shape:
        raise ValueError(
            f"The map {str(stat)!r} has shape {shape}, but {file.name} was fitted to "
            f"{model.shape}. Restore the map that SPM wrote, or give the map alone."
        )
    source = Source(stat_img=stat, found={"stat_img": stat.name})
    _record_model(source, file, model, chosen)
    if (residuals := _find_residuals(folder)) and are_fetched(source, *residuals):
        names = f"{residuals[0].name} to {residuals[-1].name}"
        if len(residuals) < FEWEST_USEFUL_RESIDUALS:
            note_unused(source, f"{names}, which are too few")
        elif reason := _why_stale(residuals, model, stat):
            source.warnings.append(
                f"{names} are not this model's residuals ({reason}), and were not used. Delete "
                "them, and write them again in SPM, adjusted for everything."
            )
        else:
            record(source, "residuals_img", residuals, names)
    return source


def _find_residuals(folder: Path) -> list[Path]:
    endings = ("nii", "nii.gz", "img")
    return sorted(file for ending in endings for file in folder.glob(f"Res_????.{ending}"))


def _why_stale(residuals: list[Path], model: SpmModel, stat: Path) -> str | None:
    """SPM leaves the residuals of an earlier model in place. Its ResMS tells whose they are."""
    if len(residuals) > model.n_scans > 0:
        return f"there are {len(residuals)} of them for {model.n_scans} scans"
    if not open_image(residuals[0], role="residual image").grid.matches(
        open_image(stat, role="map").grid
    ):
        return "they are on another grid"
    file = find_image(stat.with_name("ResMS"))
    if file is None or why_unfetched(file):
        return None
    variance = read_volume(file, role="ResMS").values
    squares = sum(
        read_volume(residual, role="residual image").values ** 2 for residual in residuals
    )
    if np.shape(squares) != variance.shape:
        return None
    both = np.isfinite(squares + variance) & (variance > 0) & (squares > 0)
    if both.sum() < 10:
        return None
    # Outside fMRI, SPM adds a small constant to the variance.
    terms = np.c_[np.asarray(squares)[both], np.ones(both.sum())]
    relative = terms / variance[both, None]
    fit = np.linalg.lstsq(relative, np.ones(len(terms)), rcond=None)[0]
    error = np.median(np.abs(relative @ fit - 1))
    # The first scans alone give a noisy copy of the variance.
    allowed = np.sqrt(2 / len(residuals)) if len(residuals) < model.n_scans else _SAME_VARIANCE
    explained = np.median(relative[:, 0] * fit[0])
    if error > allowed or (allowed == _SAME_VARIANCE and explained < 0.1):
        return f"their squares do not add up to {file.name}"
    return None


def record_spm_folder(source: Source, image: ImageFile, file: Path) -> None:
    """Add to a lone map what the SPM.mat beside it says, if they share a grid."""
    mat = file.with_name("SPM.mat")
    model = read_spm_mat(mat)
    if image.grid.shape == model.shape:
        name = file.name.removesuffix(".gz").replace(".hdr", ".img")
        contrasts = [
            one for one in model.contrasts if one.statistic == "T" and one.stat_file == name
        ]
        _record_model(source, mat, model, contrasts[0] if contrasts else None)
        if contrasts and _find_residuals(file.parent):
            note_unused(source, "Res_*; give the folder to use them")


def _record_model(source: Source, file: Path, model: SpmModel, chosen: SpmContrast | None) -> None:
    source.package, source.path = "SPM", str(file.parent)
    if chosen:
        source.contrast = chosen.name
        record(source, "df", model.df, f"{file.name} (xX.erdf)")
        record_mask(source, file.parent, model.mask_file)
        if chosen.effect_file:
            record_file(source, "effect_img", file.parent, chosen.effect_file)
    record_fwhm(source, model.fwhm_voxels, f"{file.name} (xVol.FWHM)")
    record_convention(source, "SPM")


def _explain_missing(folder: Path, chosen: SpmContrast) -> str:
    message = (
        f"The SPM folder {str(folder)!r} is incomplete: it lacks "
        f"{chosen.stat_file or 'spmT'!r}, the t map of {chosen.name!r}. "
    )
    for file in sorted(folder.glob("spmT_*.nii*")):
        if (
            not why_unfetched(file)
            and open_image(file, role="map").declared(0).kind == "thresholded"
        ):
            message += f"Its {file.name!r} is already thresholded, and cannot stand in for it. "
            break
    return message + "Restore the unthresholded map, or compute the contrast in SPM."
