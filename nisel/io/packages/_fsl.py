"""Read a FEAT or gfeat folder."""

import math
import re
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
    naming_damage,
    record,
    record_convention,
    record_file,
    record_fwhm,
)

_STAT_FILE = re.compile(r"([zt])stat(\d+)\.(?:nii|nii\.gz|img|hdr)")
_LONGEST_TEXT = 2**22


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
    file = find_image(stats / "res4d")
    if file and open_image(file, role="residual image").n_volumes >= FEWEST_USEFUL_RESIDUALS:
        record(source, "residuals_img", file, f"stats/{file.name}")
    return source


def is_feat_folder(folder: Path) -> bool:
    marks = ("design.fsf", "stats/smoothness", "stats/dof")
    return (
        folder.suffix in (".feat", ".gfeat")
        or any((folder / mark).is_file() for mark in marks)
        or bool(_input_folders(folder))
    )


def record_feat_folder(source: Source, image: ImageFile, file: Path) -> None:
    """Add to a lone map what the FEAT folder around it says, if they share a grid."""
    in_stats = file.parent.name == "stats"
    folder = file.parents[1] if in_stats else file.parent
    if not is_feat_folder(folder):
        return
    mask = find_image(folder / "mask")
    if in_stats and _STAT_FILE.fullmatch(file.name):
        if mask is None or open_image(mask, role="mask").grid.matches(image.grid):
            _record_model(source, folder, file.name)
    elif mask and open_image(mask, role="mask").grid.matches(image.grid):
        _record_model(source, folder, "")


def _input_folders(folder: Path) -> list[Path]:
    """List a gfeat folder's results, one for each lower-level contrast."""
    found = (path for path in folder.glob("cope*.feat") if path.stem[4:].isdecimal())
    return sorted(found, key=lambda path: int(path.stem[4:]))


def _read_text(file: Path) -> str:
    with file.open(encoding="utf-8", errors="replace") as text:
        return text.read(_LONGEST_TEXT)


def _contrast_names(folder: Path) -> dict[int, str]:
    files = (_STAT_FILE.fullmatch(file.name) for file in folder.glob("stats/?stat*"))
    names = {int(found[2]): f"zstat{found[2]}" for found in files if found}
    if (file := folder / "design.con").is_file():
        lines = re.findall(r"^/ContrastName(\d{1,6})\b(.*)", _read_text(file), re.MULTILINE)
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
        number, df = int(found[2]), _read_dof(folder / "stats" / "dof")
        source.contrast = _contrast_names(folder)[number]
        if found[1] == "z":
            fitted = f"; its t had {df:g} (stats/dof)" if df else ""
            record(source, "df", math.inf, f"none for a z map{fitted}")
        elif df:
            record(source, "df", df, "stats/dof")
        record_file(source, "mask_img", folder, "mask")
        record_file(source, "effect_img", folder, f"stats/cope{number}")
    if (file := folder / "stats" / "smoothness").is_file():
        key, widths = _read_smoothness(file)
        record_fwhm(source, widths, f"stats/smoothness ({key})")
    else:
        source.warnings.append(f"{str(folder)!r} lacks 'stats/smoothness', so it was not used.")
    record_convention(source, "FSL")


def _read_dof(file: Path) -> float | None:
    if not file.is_file():
        return None
    with naming_damage(file, "FEAT folder"):
        if not (df := float(_read_text(file))) >= 1:
            raise ValueError(f"the degrees of freedom are {df}")
    return df


def _read_smoothness(file: Path) -> tuple[str, list[float]]:
    """Return the best line's key, and the FWHM in voxels: by axis, or their geometric mean."""
    with naming_damage(file, "FEAT folder"):
        # A verbose file repeats the keys with signs and units; only its plain lines match.
        pattern = r"^(FWHMvoxel|RESELS|DLH)((?:[ \t]+[\d.][\d.eE+-]*)+)[ \t]*$"
        lines = dict(re.findall(pattern, _read_text(file), re.MULTILINE))
        if "FWHMvoxel" in lines:
            x, y, z = map(float, lines["FWHMvoxel"].split())
            return "FWHMvoxel", [x, y, z]
        if "RESELS" in lines:  # voxels in one resel, not a count of resels
            return "RESELS", [math.cbrt(float(lines["RESELS"]))]
        if "DLH" in lines:
            return "DLH", [math.sqrt(4 * math.log(2)) / math.cbrt(float(lines["DLH"]))]
        raise ValueError("no line gives FWHMvoxel, RESELS or DLH")
