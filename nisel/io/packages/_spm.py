"""Read an SPM results folder."""

from pathlib import Path

from nisel.io.images._reader import ImageFile, open_image
from nisel.io.packages._source import (
    FEWEST_USEFUL_RESIDUALS,
    Choice,
    PathLike,
    Source,
    choose,
    existing_path,
    find_image,
    record,
    record_convention,
    record_file,
    record_fwhm,
)
from nisel.io.packages._spm_mat import SpmContrast, SpmModel, read_spm_mat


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
    residuals = sorted(
        image for ending in ("nii", "nii.gz", "img") for image in folder.glob(f"Res_????.{ending}")
    )
    if len(residuals) >= FEWEST_USEFUL_RESIDUALS:
        record(source, "residuals_img", residuals, f"{residuals[0].name} to {residuals[-1].name}")
    return source


def record_spm_folder(source: Source, image: ImageFile, file: Path) -> None:
    """Add to a lone map what the SPM.mat beside it says, if they share a grid."""
    mat = file.with_name("SPM.mat")
    model = read_spm_mat(mat)
    if image.grid.shape == model.shape:
        name = file.name.removesuffix(".gz").replace(".hdr", ".img")
        own = [one for one in model.contrasts if one.statistic == "T" and one.stat_file == name]
        _record_model(source, mat, model, own[0] if own else None)


def _record_model(source: Source, file: Path, model: SpmModel, chosen: SpmContrast | None) -> None:
    source.package, source.path = "SPM", str(file.parent)
    if chosen:
        source.contrast = chosen.name
        record(source, "df", model.df, f"{file.name} (xX.erdf)")
        record_file(source, "mask_img", file.parent, model.mask_file)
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
        if open_image(file, role="map").declared(0).kind == "thresholded":
            message += f"Its {file.name!r} is already thresholded, and cannot stand in for it. "
            break
    return message + "Restore the unthresholded map, or compute the contrast in SPM."
