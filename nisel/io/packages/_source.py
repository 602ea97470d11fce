"""What a package recorded about one contrast, and the steps that its readers share."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from nisel.io.images._reader import ImageLike, open_image
from nisel.io.images._stacks import ImagesLike

PathLike: TypeAlias = str | os.PathLike[str]
_Item = TypeVar("_Item")

CONNECTIVITY_OF = {"SPM": 18, "FSL": 26, "AFNI": 6}
# Fewer residual volumes say less about the noise than a smoothness pooled over the brain does.
FEWEST_USEFUL_RESIDUALS = 10
_CONTRASTS_LISTED = 100


@dataclass(eq=False, kw_only=True)
class Source:
    """One contrast of an analysis, as its package recorded it. What is not recorded is None.

    Attributes
    ----------
    stat_img : path or nibabel image
        The unthresholded z or t map.
    package : str or None
        "SPM", "FSL", "AFNI", "NIDM" or "nilearn"; None for a map of unknown origin.
    path : str or None
        The file or folder that was read.
    contrast : str or None
        The contrast's name.
    df : float or None
        Degrees of freedom of `stat_img`; ``inf`` for a z map.
    mask_img, effect_img, residuals_img : path or nibabel image, or None
        The analysis mask, the contrast's estimate, and the residuals (4D, or a list).
    volume, effect_volume : int or None
        The volumes of `stat_img` and `effect_img` to use, where they have several.
    fwhm : three floats or None
        Smoothness of the noise in mm, along the stored axes.
    connectivity : int or None
        The package's own, or the recorded one.
    threshold, alpha, two_sided, cluster_threshold
        A recorded rule for forming clusters, as in :func:`nisel.estimate_clusters`.
    found : dict of str
        Where each attribute was found, by its name.
    warnings : list of str
        What the source should hold but does not.
    """

    stat_img: ImageLike
    package: str | None = None
    path: str | None = None
    contrast: str | None = None
    df: float | None = None
    mask_img: ImageLike | None = None
    effect_img: ImageLike | None = None
    residuals_img: ImagesLike | None = None
    volume: int | None = None
    effect_volume: int | None = None
    fwhm: tuple[float, ...] | None = None
    connectivity: int | None = None
    threshold: float | None = None
    alpha: float | None = None
    two_sided: bool | None = None
    cluster_threshold: int | None = None
    found: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def record(source: Source, name: str, value: Any, where: str) -> None:
    """Set an attribute, and note where it was found."""
    setattr(source, name, value)
    source.found[name] = where


def record_convention(source: Source, package: str) -> None:
    record(source, "connectivity", CONNECTIVITY_OF[package], f"{package}'s convention")


def record_file(source: Source, name: str, folder: Path, relative: str) -> None:
    """Record an image that the analysis can do without, or warn that it is missing."""
    if file := find_image(folder / relative):
        record(source, name, file, file.relative_to(folder).as_posix())
    else:
        source.warnings.append(f"{str(folder)!r} lacks {relative!r}, so it was not used.")


def record_fwhm(source: Source, in_voxels: ArrayLike, where: str) -> None:
    """Record a smoothness given by axis, or as one geometric mean, in voxels."""
    widths = np.ravel(np.asarray(in_voxels, dtype=np.float64))
    if widths.size not in (1, 3) or not np.all(np.isfinite(widths) & (widths > 0)):
        source.warnings.append(f"The smoothness in {where}, {widths.tolist()}, cannot be used.")
        return
    sizes = open_image(source.stat_img, role="map").grid.voxel_sizes
    if widths.size == 1:
        # Smoothing is done in mm, so noise is nearer to round in mm than in voxels.
        sizes = np.full(3, np.cbrt(sizes.prod()))
    record(source, "fwhm", tuple((widths * sizes).tolist()), where)


def find_image(path: Path) -> Path | None:
    """Return the image of this name, which may lack its ending or have been compressed."""
    files = (Path(f"{path}{ending}") for ending in ("", ".gz", ".nii.gz", ".nii", ".img"))
    return next((file for file in files if file.is_file()), None)


def existing_path(path: PathLike) -> Path:
    if not (expanded := Path(path).expanduser()).exists():
        raise FileNotFoundError(f"The source {os.fspath(path)!r} does not exist. Check the path.")
    return expanded


@contextmanager
def naming_damage(name: PathLike, kind: str) -> Iterator[None]:
    """Name the file in any error from parsing it."""
    try:
        yield
    except MemoryError:
        raise
    # Each parser has its own exceptions for bad bytes.
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise OSError(
            f"Cannot read {os.fspath(name)!r}: it is damaged or incomplete ({reason!r}). "
            f"Give a whole {kind}."
        ) from error


@dataclass(frozen=True)
class Choice(Generic[_Item]):
    """A contrast on offer. `signed` is False for one, such as an F, that cannot be analysed."""

    number: str
    name: str
    item: _Item
    signed: bool = True
    aliases: tuple[str, ...] = ()


def choose(choices: Sequence[Choice[_Item]], contrast: object, source: object) -> Choice[_Item]:
    """Pick by number, else by name, else the only signed one. `source` is for messages."""
    if not choices:
        raise ValueError(f"{str(source)!r} holds no contrast. Compute a t contrast first.")
    if contrast is None:
        matches = [choice for choice in choices if choice.signed] or list(choices)
        problem = "has several contrasts"
    else:
        text = str(contrast)
        matches = (
            [choice for choice in choices if choice.number == text]
            or [choice for choice in choices if choice.name == text]
            or [
                choice
                for choice in choices
                if text.strip().casefold() in map(str.casefold, (choice.name, *choice.aliases))
            ]
        )
        problem = f"has {'several contrasts named' if matches else 'no contrast'} {text!r}"
    if len(matches) == 1 and matches[0].signed:
        return matches[0]
    if len(matches) == 1:
        problem = f"has no signed z or t map for {matches[0].name!r}"
    listed = "".join(
        f"\n  {choice.number}  {choice.name!r}{'' if choice.signed else '  (not z or t)'}"
        for choice in choices[:_CONTRASTS_LISTED]
    )
    if len(choices) > _CONTRASTS_LISTED:
        listed += f"\n  and so on to {choices[-1].number}"
    raise ValueError(
        f"{str(source)!r} {problem}. Pick one by number or name with the contrast option:{listed}"
    )
