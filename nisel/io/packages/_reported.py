"""Find the voxels that a package itself reported."""

import re
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import nibabel as nib
import numpy as np
from scipy import ndimage
from scipy.special import ndtri

from nisel.io._links import why_unfetched
from nisel.io.images._reader import Volume, open_image, read_volume
from nisel.io.packages._fsl_records import read_text
from nisel.io.packages._pack import Pack
from nisel.io.packages._source import Source, Unread, find_image, record

_ROUNDING_OF_HEIGHT = 1e-3  # SPM prints three decimals


class Reported(NamedTuple):
    """An image that is non-zero in the reported voxels, and the rule's height and size if known."""

    image: Volume
    name: str
    height: float | None
    size: int | None


def find_reported(source: Source) -> Reported:
    if source.reported_img is not None:
        image = read_volume(source.reported_img, role="excursion set")
        name = source.found.get("reported_img", "reported_img")
        return Reported(image, name, source.threshold, source.cluster_threshold)
    stat = Path(source.stat_img) if isinstance(source.stat_img, str | Path) else None
    if source.path and stat and source.package in ("FSL", "SPM"):
        find = _of_feat if source.package == "FSL" else _of_spm
        return find(Path(source.path), stat, source)
    raise ValueError(
        "This source does not record which clusters it reported, as a FEAT or SPM folder or a NIDM "
        "pack with one inference does. Give its threshold, or its thresholded map as regions_img."
    )


def record_excursion_set(source: Source, pack: Pack, members: list[str]) -> None:
    """Note where a NIDM pack holds the voxels that it reported. Few analyses need them read."""
    members = sorted(set(members), reverse=True)
    unread = Unread(partial(_read_excursion_set, pack, members))
    record(source, "reported_img", unread, PurePosixPath(members[0]).name)


def _read_excursion_set(pack: Pack, members: list[str]) -> nib.Nifti1Image | None:
    """Give the first image, or None if the pack's inferences reported different voxels."""
    first, *others = map(pack.read_image, members)
    # FSL's exporter can tie an F test's inference, with the same voxels, to a t contrast's map.
    agree = all(other.get_fdata().tobytes() == first.get_fdata().tobytes() for other in others)
    return first if agree else None


def _of_feat(folder: Path, stat: Path, _: Source) -> Reported:
    number = re.match(r"[tz]stat(\d+)", stat.name)
    if not (number and (file := find_image(folder / f"thresh_zstat{number[1]}"))):
        raise FileNotFoundError(
            f"{str(folder)!r} has no thresh_zstat map for {stat.name}. Run FEAT's post-stats, or "
            "give a threshold in place of as_recorded."
        )
    setup = read_text(folder / "design.fsf") if (folder / "design.fsf").is_file() else ""
    stated = dict(re.findall(r"(?m)^set fmri\((\w*thresh)\) +(\d*\.?\d+)\s*$", setup))
    height = None
    if stated.get("thresh") == "3" and "z_thresh" in stated:  # clusters
        height = float(stated["z_thresh"])
    elif stated.get("thresh") == "1" and "prob_thresh" in stated:  # uncorrected
        height = float(-ndtri(float(stated["prob_thresh"])))
    image = read_volume(file, role="thresholded map")
    return Reported(image, file.name, height if stat.name.startswith("z") else None, None)


def _of_spm(folder: Path, stat: Path, source: Source) -> Reported:
    """SPM.mat holds no threshold. A saved map of t values, or of numbered clusters, does."""
    t, by_evidence = read_volume(stat, role="map"), dict[int, dict[bytes, Reported]]()
    for file in sorted([*folder.glob("*.nii*"), *folder.glob("*.hdr")]):
        if re.match(r"(beta|Res|con|ess)_\d{4}\.", file.name) or why_unfetched(file):
            continue
        opened = open_image(file, role="image")
        if opened.declared(0).kind != "thresholded" or not opened.grid.matches(t.grid):
            continue
        description = opened.image.header["descrip"].item()  # type: ignore[index]
        rule = re.search(rb"\{T\}.*u = (\d+\.?\d*), k = (\d+)", description)
        height, size = (float(rule[1]), int(rule[2])) if rule else (None, None)
        saved = Reported(read_volume(file, role="thresholded map"), file.name, height, size)
        if evidence := _evidence(saved, t, stat.name):
            voxels = np.packbits(np.nan_to_num(saved.image.values) != 0).tobytes()
            by_evidence.setdefault(evidence, {}).setdefault(voxels, saved)
    found = list(by_evidence[max(by_evidence)].values()) if by_evidence else []
    if len(found) != 1:
        names = ", ".join(saved.name for saved in found)
        raise ValueError(
            f"{str(folder)!r} has several thresholded maps of {source.contrast!r} ({names}). Move "
            "away all but one."
            if found
            else f"SPM does not record its threshold, and {str(folder)!r} has no thresholded map "
            f"of {source.contrast!r}. In SPM's results, save the thresholded SPM there."
        )
    return found[0]


def _evidence(saved: Reported, t: Volume, t_name: str) -> int:
    """Say how surely a saved map is of the map `t`, from 0 for not at all to 3."""
    kept = np.nan_to_num(saved.image.values) != 0
    values, heights = saved.image.values[kept], t.values[kept]
    if kept.any() and np.allclose(values, heights, rtol=0.01):
        return 3
    # SPM's batch starts the name with that of the statistic's file.
    named = re.match(r"spm[TF]_\d{4}", saved.name)
    if named and not t_name.startswith(named[0]):
        return 0
    if not kept.any() and named:
        return 3
    if saved.height is None or not np.allclose(values, np.rint(values), atol=0.05):
        return 0
    if kept.any():
        return 2 * bool(heights.min() > saved.height - _ROUNDING_OF_HEIGHT)
    above = t.values > saved.height + _ROUNDING_OF_HEIGHT
    sizes = np.bincount(ndimage.label(above, ndimage.generate_binary_structure(3, 2))[0][above])
    return int(sizes.max(initial=0) < max(saved.size or 0, 1))
