"""Read a FEAT or gfeat folder."""

import re
from pathlib import Path

from nisel.io._links import is_listed, why_unfetched
from nisel.io.images._reader import ImageFile, open_image
from nisel.io.packages._fsl_records import read_text, record_df, record_smoothness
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
    record_mask,
)

_STAT_FILE = re.compile(r"([zt])stat(\d+)\.(?:nii|nii\.gz|img|hdr)")


def read_fsl(path: PathLike, *, contrast: int | str | None = None) -> Source:
    """Read one t contrast of a FEAT or gfeat folder.

    Parameters
    ----------
    path : path
        The ``.feat`` or ``.gfeat`` folder, under any name.
    contrast : int or str, optional
        FEAT's number (from 1) or name. In a gfeat folder with several inputs, "cope2/1" is group
        contrast 1 of ``cope2.feat``. It may be left out if there is one contrast.

    Returns
    -------
    source : Source
        The z map with its mask, smoothness and effect, and residuals if they were kept.

    Notes
    -----
    The effect is ``stats/cope*``, and the noise comes from ``stats/res4d`` or else from
    ``stats/smoothness``. An older smoothness file gives only the size of a resel, which is taken as
    a cube in mm. With fewer than 10 degrees of freedom the recorded widths are too small, and are
    corrected. A higher-level t map has the median df of ``tdof_t``.
    """
    path = existing_path(path)
    if path.name == "stats":
        path = path.parent
    folders = _input_folders(path) or [path]
    choices = []
    for folder in folders:
        names = _contrast_names(folder)
        for number, name in names.items():
            key = f"{folder.stem}/{number}"
            aliases = (key, folder.stem) if len(names) == 1 else (key,)
            shown = key if len(folders) > 1 else str(number)
            choices.append(Choice(shown, name, (folder, number), aliases=aliases))
    chosen = choose(choices, contrast, path)
    folder, number = chosen.item
    stats = folder / "stats"
    stat = find_image(stats / f"zstat{number}") or find_image(stats / f"tstat{number}")
    if stat is None:
        raise FileNotFoundError(
            f"The FEAT folder {str(folder)!r} is incomplete: it lacks stats/zstat{number}, the "
            f"map of {chosen.name!r}. Restore it; a thresh_zstat map is already thresholded."
        )
    source = Source(stat_img=stat, found={"stat_img": f"stats/{stat.name}"})
    _record_model(source, folder, stat.name)
    if source.df is None:
        raise FileNotFoundError(
            f"The FEAT folder {str(folder)!r} is incomplete: it has {stat.name}, but neither "
            f"stats/zstat{number} nor stats/dof. Restore one, or give the map itself with df."
        )
    if (file := find_image(stats / "res4d")) and are_fetched(source, file):
        _record_residuals(source, file)
    return source


def _record_residuals(source: Source, file: Path) -> None:
    residuals, stat = (
        open_image(file, role="residual image"),
        open_image(source.stat_img, role="map"),
    )
    if residuals.n_volumes < FEWEST_USEFUL_RESIDUALS:
        note_unused(source, f"stats/{file.name}, which has only {residuals.n_volumes} volumes")
    elif not residuals.grid.matches(stat.grid):
        source.warnings.append(f"{str(file)!r} is not on the map's grid, so it was not used.")
    else:
        record(source, "residuals_img", file, f"stats/{file.name}")


def is_feat_folder(folder: Path) -> bool:
    marks = ("design.fsf", "stats/smoothness", "stats/dof")
    return (
        folder.suffix in (".feat", ".gfeat")
        or any(is_listed(folder / mark) for mark in marks)
        or bool(_input_folders(folder))
    )


def record_feat_folder(source: Source, image: ImageFile, file: Path) -> None:
    """Add to a lone map what the FEAT folder around it says, if they share a grid."""
    in_stats = file.parent.name == "stats"
    folder = file.parents[1] if in_stats else file.parent
    if not is_feat_folder(folder):
        return
    mask = find_image(folder / "mask")
    mask = None if mask and why_unfetched(mask) else mask
    if in_stats and _STAT_FILE.fullmatch(file.name):
        if mask is None or open_image(mask, role="mask").grid.matches(image.grid):
            _record_model(source, folder, file.name)
            if residuals := find_image(file.parent / "res4d"):
                note_unused(source, f"stats/{residuals.name}; give the folder to use it")
    elif mask and open_image(mask, role="mask").grid.matches(image.grid):
        _record_model(source, folder, "")


def _input_folders(folder: Path) -> list[Path]:
    """List a gfeat folder's results, one for each lower-level contrast."""
    found = (path for path in folder.glob("cope*.feat") if path.stem[4:].isdecimal())
    return sorted(found, key=lambda path: int(path.stem[4:]))


def _contrast_names(folder: Path) -> dict[int, str]:
    files = (_STAT_FILE.fullmatch(file.name) for file in folder.glob("stats/?stat*"))
    names = {int(found[2]): f"zstat{found[2]}" for found in files if found}
    if (file := folder / "design.con").is_file():
        lines = re.findall(r"^/ContrastName(\d{1,6})\b(.*)", read_text(file), re.MULTILINE)
        names |= {int(number): name.strip() or f"zstat{number}" for number, name in lines}
    if not names:
        raise FileNotFoundError(
            f"The FEAT folder {str(folder)!r} is incomplete: it has no stats/zstat map. Check "
            "that FEAT finished."
        )
    return dict(sorted(names.items()))


def _record_model(source: Source, folder: Path, stat_name: str) -> None:
    source.package, source.path = "FSL", str(folder)
    if found := _STAT_FILE.fullmatch(stat_name):
        number = int(found[2])
        are_fetched(source, folder / "design.con")
        source.contrast = _contrast_names(folder)[number]
        record_df(source, folder / "stats", number, is_z=found[1] == "z")
        record_mask(source, folder, "mask")
        record_file(source, "effect_img", folder, f"stats/cope{number}")
    record_smoothness(source, folder / "stats")
    record_convention(source, "FSL")
