"""Read an AFNI bucket."""

import re
from pathlib import Path

from nisel.io.images._headers import volume_labels
from nisel.io.images._reader import ImageFile, open_image, with_head_ending
from nisel.io.packages._source import Choice, PathLike, Source, choose, record, record_convention

# The endings that 3dDeconvolve, 3dREMLfit, 3dttest++, 3dMEMA and 3dMVM give to labels.
_STAT_ENDING = re.compile(r"[_: ](?:Tstat|Zscr|t|Z)$")
_EFFECT_ENDING = re.compile(r"[_: ](?:Coef|mean|b)$")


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
        The statistic with its df, and the sub-brick of its effect.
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
        aliases = (stem, stem.removesuffix("#0").removesuffix("_GLT")) if signed else ()
        choices.append(Choice(str(index), labels[index], index, signed, aliases))
    if not any(choice.signed for choice in choices):
        raise ValueError(
            f"No sub-brick of {image.name} is marked as t or z. Pick one with the volume option, "
            "and give its df."
        )
    chosen = choose(choices, contrast, image.path or image.name)
    index = chosen.item
    source.package, source.contrast, source.volume = "AFNI", chosen.name, index
    source.found["stat_img"] = f"sub-brick {index}"
    if df := image.declared(index).df_or_infinity:
        record(source, "df", df, "the header")
    if index and kinds[index - 1] == "effect":
        same_stem = _EFFECT_ENDING.sub("", labels[index - 1]) == chosen.aliases[0]
        if same_stem or labels == ["#0", "#1"]:
            record(source, "effect_img", source.stat_img, f"sub-brick {index - 1}")
            source.effect_volume = index - 1
    record_convention(source, "AFNI")
