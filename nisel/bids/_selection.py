"""Choose maps by level, participant, task and contrast."""

from collections.abc import Iterable, Sequence

from nisel.io.packages._bids_maps import BidsMap

Labels = str | Iterable[str] | None


def select_maps(
    maps: Sequence[BidsMap], level: str, filters: dict[str, Labels], *, where: str
) -> list[BidsMap]:
    """Keep the maps of a level whose labels are listed. A label that matches none is an error."""
    kept = [found for found in maps if (found.label("sub") is None) == (level == "group")]
    if not kept:
        other = "participant" if level == "group" else "group"
        cure = (
            f"It has {len(maps)} at the {other} level."
            if maps
            else "Give the folder that FitLins or nilearn's save_glm_to_bids wrote, with names "
            "that end like contrast-C_stat-z_statmap.nii.gz."
        )
        raise ValueError(f"{where!r} has no statistic map at the {level} level. {cure}")
    for key, labels in filters.items():
        if labels is None:
            continue
        given = labels if isinstance(labels, Iterable) and not isinstance(labels, str) else [labels]
        wanted = {str(label).removeprefix(f"{key}-") for label in given}
        if not wanted:
            continue
        present = {label for found in kept if (label := found.label(key)) is not None}
        if missing := wanted - present:
            raise ValueError(
                f"No chosen {level}-level map has the {key} label {_listed(missing)}. "
                + (f"They have {_listed(present)}." if present else f"None has a {key} label.")
            )
        kept = [found for found in kept if found.label(key) in wanted]
    return kept


def _listed(labels: set[str]) -> str:
    return ", ".join(map(repr, sorted(labels)))
