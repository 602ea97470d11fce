"""Send a file to the analysis of its kind, for the command and the Nipype interface."""

from typing import Any

from nisel.io.packages._reader import is_image_source
from nisel.io.packages._source import existing_path
from nisel.rcc._gwas import gwas_intervals
from nisel.rcc._images import image_intervals
from nisel.rcc._options import IMAGE_OPTIONS, TABLE_OPTIONS
from nisel.rcc._result import RankResult


def intervals_from_file(source: str, **options: Any) -> RankResult:
    """Do as ``nisel rcc`` on a table or a map, with any of `OPTIONS`.

    References
    ----------
    Morrison and Simon, *Rank conditional coverage and confidence intervals in high dimensional
    problems*.

    Examples
    --------
    The files in ``data`` come with the source.

    >>> len(intervals_from_file("data/gwas.tsv", top=20).table)
    20
    """
    image = is_image_source(source)
    if misplaced := [
        name for name in (TABLE_OPTIONS if image else IMAGE_OPTIONS) if name in options
    ]:
        if not image:
            existing_path(source)
        raise ValueError(
            f"{source!r} is {'an image' if image else 'a table'}, to which "
            f"{misplaced[0].removesuffix('_img')!r} does not apply. Leave that option out."
        )
    return image_intervals(source, **options) if image else gwas_intervals(source, **options)
