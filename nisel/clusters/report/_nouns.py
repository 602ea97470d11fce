"""The words for a result's sites and rows."""

from typing import Any

from nisel.page._formats import count


def is_array(settings: dict[str, Any]) -> bool:
    return "array_shape" in settings


def row_noun(settings: dict[str, Any]) -> str:
    """What the main table has a row for."""
    return site(settings) if settings.get("single_sites") else "cluster"


def describe_top(settings: dict[str, Any]) -> str:
    height = "|t|" if settings["two_sided"] else "t"
    number = min(settings["top"], settings["n_mask_voxels"])
    return f"the {count(number, site(settings))} with the largest {height}"


def site(settings: dict[str, Any]) -> str:
    """What the data have one value for."""
    if is_array(settings):
        return str(settings["site"])
    parts = settings.get("surface")
    return "voxel" if not parts else "grayordinate" if "subcortex" in parts else "vertex"
