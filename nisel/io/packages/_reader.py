"""Tell what kind of source was given, and read it."""

import os
import re
import zipfile
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from nisel.io._links import is_listed
from nisel.io.images._reader import ImageFile, open_image
from nisel.io.packages._afni import record_bucket
from nisel.io.packages._fsl import is_feat_folder, read_fsl, record_feat_folder
from nisel.io.packages._nidm import read_nidm
from nisel.io.packages._nilearn_model import is_nilearn_model, read_model
from nisel.io.packages._pack import GRAPH_NAMES
from nisel.io.packages._source import PathLike, Source, record, record_convention
from nisel.io.packages._spm import read_spm, record_spm_folder
from nisel.io.surfaces._hemispheres import path_of
from nisel.io.surfaces._reader import is_surface
from nisel.io.volumes._files import split_selector, with_head_ending
from nisel.io.volumes._headers import writing_package

_SOURCE_ENDINGS = (".nii", ".nii.gz", ".hdr", ".HEAD", ".zip", ".feat", ".gfeat")
_OTHER_ENDINGS = (".img", ".brik", ".mgh", ".mgz", ".gii", ".mnc", ".mat", *GRAPH_NAMES)
_FILES_LISTED = 10


def read_source(path: PathLike, *, contrast: int | str | None = None) -> Source:
    """Find a contrast's statistic map, and all that its package recorded about it.

    Parameters
    ----------
    path : path
        An SPM results folder, a FEAT or gfeat folder, an AFNI bucket, a NIDM-Results pack, or a
        lone map. A lone map in an SPM or FEAT folder gets that folder's smoothness.
    contrast : int or str, optional
        The contrast's number or name. It may be left out if there is one; otherwise the error
        lists them.

    Returns
    -------
    source : Source
        What was found, and where. :func:`nisel.estimate_clusters` takes it in place of a map.

    Raises
    ------
    ValueError
        If `contrast` does not pick one t or z map, or a limit of size is passed.
    OSError
        If the source is missing, damaged or incomplete.

    Notes
    -----
    Residuals replace the recorded smoothness if they have at least 10 volumes. Records are checked
    against the data, here or in the analysis, and a warning says what was done:

    - If the map is far smoother than recorded, its own smoothness is used. If it is far rougher,
      the record is kept.
    - A mask that leaves out more than 1% of the voxels with data is pointed out, but still used.
    - SPM's residuals are not used if they outnumber the scans, or if their squares do not add up
      to ``ResMS``, since they then belong to an earlier model.
    - FEAT's degrees of freedom must turn ``tstat`` into ``zstat``.
    """
    return as_source(path, contrast)


def as_source(given: Any, contrast: Any, volume: int | str | None = None) -> Source:
    """Read whatever can stand for a map. `volume` is the user's pick within an image."""
    if isinstance(given, Source):
        if contrast is not None:
            raise ValueError("A Source holds one contrast. Give 'contrast' to read_source instead.")
        source = given
    elif is_nilearn_model(given):
        source = read_model(given, contrast)
    elif is_surface(given):
        if contrast is not None:
            raise ValueError("There is no contrast to pick in a lone map. Use the volume option.")
        return Source(stat_img=given, path=path_of(given), volume=volume)  # type: ignore[arg-type]
    elif not isinstance(given, str | os.PathLike):
        return _read_map(given, contrast, volume)
    elif (split := split_selector(os.fspath(given)))[1] and volume is None:
        return as_source(split[0], contrast, split[1])
    else:
        path = Path(given).expanduser()
        is_folder = path.is_dir()
        if is_listed(path / "SPM.mat") or path.suffix == ".mat":
            source = read_spm(path, contrast=contrast)
        elif is_folder and is_feat_folder(path.parent if path.name == "stats" else path):
            source = read_fsl(path, contrast=contrast)
        elif path.suffix == ".zip" or any(
            path.name == name or is_listed(path / name) for name in GRAPH_NAMES
        ):
            source = read_nidm(path, contrast=contrast)
        elif is_folder:
            return as_source(_only_source_in(path), contrast, volume)
        else:
            head = with_head_ending(path)
            return _read_map(given if head == path else head, contrast, volume)
    if volume is not None:
        raise ValueError("'volume' is for an image. Pick within this source with 'contrast'.")
    return source


def is_image_source(name: PathLike) -> bool:
    """Tell an image or a package's results from a table, for the commands that take either."""
    path = with_head_ending(Path(split_selector(os.fspath(name))[0]).expanduser())
    plain = re.sub(r"\.(gz|bz2|zst)$", "", path.name.lower())
    # A table may have any name, and these two endings do not settle it.
    with suppress(OSError, zipfile.BadZipFile):
        if plain.endswith(".mat"):
            with path.open("rb") as file:
                return file.read(6) == b"MATLAB"
        if plain.endswith(".zip"):
            with zipfile.ZipFile(path) as archive:
                return "[Content_Types].xml" not in archive.namelist()
    return path.is_dir() or plain.endswith((*map(str.lower, _SOURCE_ENDINGS), *_OTHER_ENDINGS))


def source_settings(source: Source, unused: Collection[str]) -> dict[str, object]:
    """Record a source, less the attributes that were `unused`, as when an option replaced them."""
    settings: dict[str, object] = {
        "source": source.path,
        "source_package": source.package,
        "source_found": {name: at for name, at in source.found.items() if name not in unused},
        "contrast": source.contrast,
    }
    if source.mask_img is not None and "mask_img" not in unused:
        settings["mask_source"] = "source"
    return settings


def _only_source_in(folder: Path) -> Path:
    names = sorted(
        file.name
        for file in folder.iterdir()
        if file.name.endswith(_SOURCE_ENDINGS) and not file.name.startswith(".")
    )
    if len(names) == 1:
        return folder / names[0]
    listed = ", ".join(map(repr, names[:_FILES_LISTED])) + ", ..." * (len(names) > _FILES_LISTED)
    raise IsADirectoryError(
        f"{str(folder)!r} is a folder with no SPM.mat, FEAT results or nidm.ttl. "
        + (f"Give one of its {len(names)} files: {listed}. " if names else "Give a z or t map. ")
        + "For subjects' images use 'nisel group' or estimate_group_clusters."
    )


def _read_map(given: Any, contrast: object, volume: int | str | None) -> Source:
    image = open_image(given, role="map")
    source = Source(stat_img=given, path=image.path)
    package = writing_package(image.image.header)
    if contrast is not None and (package != "AFNI" or volume is not None):
        raise ValueError(
            f"There is no contrast to pick in {image.name}, which is a lone map or has its volume "
            "given. Leave out the contrast option."
        )
    if package == "AFNI" and volume is None and (image.n_volumes > 1 or contrast is not None):
        record_bucket(source, image, contrast)
        return source
    index = image.choose_volume(volume)
    source.volume = None if volume is None else index
    declared = image.declared(index)
    if package == "AFNI" and declared.kind in ("t", "z"):
        record_bucket(source, image, index)
        return source
    if declared.df_or_infinity:
        record(source, "df", declared.df_or_infinity, "the header")
    if package and declared.kind in ("t", "z"):
        source.package = package
        record_convention(source, package)
    return _with_folder(source, image) if image.path and image.n_volumes == 1 else source


def _with_folder(source: Source, image: ImageFile) -> Source:
    """Add what the folder around a lone map records. The map can do without it."""
    file = Path(image.path or "").expanduser().absolute()
    fuller = replace(source, found=dict(source.found), warnings=[])
    try:
        if is_listed(file.with_name("SPM.mat")):
            record_spm_folder(fuller, image, file)
        else:
            record_feat_folder(fuller, image, file)
    except (OSError, ValueError) as error:
        return replace(source, warnings=[f"The map was read without its folder. {error}"])
    return fuller
