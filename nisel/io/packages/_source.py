"""What a package recorded about one contrast, and the steps that its readers share."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from nisel.io._links import check_fetched, is_listed, why_unfetched
from nisel.io.images._reader import ImageLike, open_image, read_volume
from nisel.io.images._recognition import could_be_scores
from nisel.io.images._stacks import ImagesLike
from nisel.io.volumes._files import files_of_image

PathLike: TypeAlias = str | os.PathLike[str]
_Item = TypeVar("_Item")

CONNECTIVITY_OF = {"SPM": 18, "FSL": 26, "AFNI": 6}
# Fewer residual volumes say less about the noise than a smoothness pooled over the brain does.
FEWEST_USEFUL_RESIDUALS = 10
_NOTABLE_LOSS = 0.01
_CONTRASTS_LISTED = 100


@dataclass(frozen=True)
class Unread:
    """Stands for an image until it is needed. `read` gives None if there turns out to be none."""

    read: Callable[[], ImageLike | None]


class _ReadOnFirstUse:
    """A field of `Source`, None by default, that replaces an `Unread` with its image."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, source: "Source | None", owner: type | None = None) -> ImageLike | None:
        if source is None:
            return None  # the dataclass asks the class for the default
        stored = vars(source)
        if isinstance(unread := stored.get(self._name), Unread):
            stored[self._name] = unread.read()
            if stored[self._name] is None:
                source.found.pop(self._name, None)
        return stored.get(self._name)

    def __set__(self, source: "Source", image: ImageLike | Unread | None) -> None:
        vars(source)[self._name] = image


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
    reported_img : path or nibabel image, or None
        A NIDM pack's excursion set: the voxels that it reported. It is read on first use.
    found : dict of str
        Where each attribute was found, by its name. "not_used" names what was passed over.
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
    reported_img: ImageLike | None = _ReadOnFirstUse()
    found: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds all of a pack's images, so that it opens where the pack is not."""
        reported_img = self.reported_img
        return vars(self) | {"reported_img": reported_img}


def record(source: Source, name: str, value: Any, where: str) -> None:
    """Set an attribute, and note where it was found."""
    setattr(source, name, value)
    source.found[name] = where


def record_convention(source: Source, package: str) -> None:
    record(source, "connectivity", CONNECTIVITY_OF[package], f"{package}'s convention")


def note_unused(source: Source, what: str) -> None:
    """Name something that the package has, and why it was not used."""
    source.found["not_used"] = "; ".join(filter(None, [source.found.get("not_used"), what]))


def are_fetched(source: Source, *files: Path) -> bool:
    """Tell whether files that the analysis can do without have their content, or warn."""
    reasons = (why_unfetched(part) for file in files for part in files_of_image(file))
    if reason := next(filter(None, reasons), None):
        source.warnings.append(f"{reason} The analysis went on without it.")
    return not reason


def record_file(source: Source, name: str, folder: Path, relative: str) -> None:
    """Record an image that the analysis can do without, or warn that it is missing."""
    if not (file := find_image(folder / relative)):
        source.warnings.append(f"{str(folder)!r} lacks {relative!r}, so it was not used.")
    elif are_fetched(source, file):
        record(source, name, file, file.relative_to(folder).as_posix())


def record_mask(source: Source, folder: Path, relative: str) -> None:
    """Record a model's mask, outside which its maps have no data."""
    record_file(source, "mask_img", folder, relative)
    if source.mask_img and (lost := count_cut_off(source.stat_img, source.mask_img)):
        source.warnings.append(
            f"The map has data in {lost:,} voxels outside {source.found['mask_img']!r}, which "
            "were left out. If that mask is of another model, give the right one."
        )


def count_cut_off(stat_img: ImageLike, mask_img: ImageLike) -> int:
    """Count the voxels with data that a mask on the same grid leaves out, if they are many."""
    stat, mask = read_volume(stat_img, role="map"), read_volume(mask_img, role="mask")
    if not stat.grid.matches(mask.grid):
        return 0
    has_data = stat.has_data()
    outside = stat.values[has_data & ((mask.values == 0) | np.isnan(mask.values))]
    is_notable = outside.size > _NOTABLE_LOSS * has_data.sum() and could_be_scores(outside)
    return outside.size if is_notable else 0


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
    return next((file for file in files if is_listed(file)), None)


def existing_path(path: PathLike) -> Path:
    check_fetched(expanded := Path(path).expanduser())
    if not expanded.exists():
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
            or [choice for choice in choices if choice.name == text and choice.signed]
            or [choice for choice in choices if text in choice.aliases and choice.signed]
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
