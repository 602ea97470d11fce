"""Read an AFNI bucket."""

import re
from pathlib import Path

from nisel.io.images._reader import ImageFile, open_image
from nisel.io.packages._source import (
    Choice,
    PathLike,
    Source,
    choose,
    note_unused,
    record,
    record_convention,
)
from nisel.io.volumes._files import with_head_ending
from nisel.io.volumes._headers import EFFECT_ENDING, volume_labels

# The endings that 3dDeconvolve, 3dREMLfit, 3dttest++, 3dANOVA, 3dMEMA and 3dMVM give to labels.
_STAT_ENDING = re.compile(r"[_: ](?:Tstat|t-stat|Zscr|t|Z)$")


def read_afni(path: PathLike, *, contrast: int | str | None = None) -> Source:
    """Read one t or z sub-brick of an AFNI bucket.

    Parameters
    ----------
    path : path
        A HEAD or BRIK file, their common stem, or a NIfTI file that AFNI wrote.
    contrast : int or str, optional
        The sub-brick's index (from 0) or label, with or without an ending such as ``#0_Tstat``.
        It may be left out if there is one t or z sub-brick.

    Returns
    -------
    source : Source
        The statistic with its df, and as its effect the matching sub-brick just before it.
    """
    file = with_head_ending(Path(path).expanduser())
    image = open_image(file, role="bucket")
    source = Source(stat_img=file, path=str(file))
    record_bucket(source, image, contrast)
    return source


def record_bucket(source: Source, image: ImageFile, contrast: object) -> None:
    kinds = [image.declared(index).kind for index in range(image.n_volumes)]
    labels = volume_labels(image.image.header)
    labels += [f"#{index}" for index in range(len(labels), len(kinds))]
    choices = []
    for index, kind in enumerate(kinds):
        stem = _STAT_ENDING.sub("", labels[index])
        signed = kind in ("t", "z")
        aliases = (stem, re.sub(r"(_GLT)?(#\d+)?$", "", stem)) if signed else ()
        choices.append(Choice(str(index), labels[index], index, signed, aliases))
    if not any(choice.signed for choice in choices):
        cure = "Pick one with the volume option, and give its df."
        if all(kinds):
            cure = (
                f"They are of the kinds {sorted(set(map(str, kinds)))}. Run the model again so "
                "that it writes t, as 3dDeconvolve does with -tout."
            )
        raise ValueError(f"No sub-brick of {image.name} is marked as t or z. {cure}")
    chosen = choose(choices, contrast, image.path or image.name)
    index = chosen.item
    source.package, source.contrast, source.volume = "AFNI", chosen.name, index
    source.found["stat_img"] = f"sub-brick {index}"
    if df := image.declared(index).df_or_infinity:
        record(source, "df", df, "the header")
    if index and kinds[index - 1] == "effect":
        before = labels[index - 1]
        if chosen.aliases[0] in (before, EFFECT_ENDING.sub("", before)) or labels == ["#0", "#1"]:
            record(source, "effect_img", source.stat_img, f"sub-brick {index - 1}")
            source.effect_volume = index - 1
        else:
            note_unused(source, f"sub-brick {index - 1}, {before!r}, whose label is not the t's")
    record_convention(source, "AFNI")
