"""The one table of cluster methods. Quick to load."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Method:
    """What help texts, nodes and file names must know of a method without loading it."""

    summary: str
    images: Mapping[str, str] = field(default_factory=dict)  # its own, by key, and what they hold
    takes_regions: bool = False  # it does not need to know how they were chosen
    takes_surfaces: bool = False
    uses_prior: bool = True  # if not, no effect size in its table may draw on the rest of the map


_MLE = "the voxelwise conditional maximum likelihood estimate"
METHODS = {
    "posterior": Method(
        "is nisel's own and measures best on real studies: it fits a prior to the whole map, and "
        "its intervals hold on average over the regions reported",
        {"mean": "each voxel's posterior mean", "sd": "each voxel's posterior SD"},
        takes_regions=True,
        takes_surfaces=True,
    ),
    "profile": Method(
        "takes its likelihood from Meir and Benjamini (2018), but its estimate from posterior's "
        "prior, and guards its limits: its intervals hold given each cluster's outline, and are "
        "wide",
        {"mle": _MLE},
    ),
    "extent": Method("is nisel's own: its intervals hold given that a cluster appeared there"),
    "paper": Method(
        "is Meir and Benjamini's procedure as published, with no guard or prior: it is slow, and "
        "often has no estimate",
        {"mle": _MLE},
        uses_prior=False,
    ),
}
METHOD_IMAGES = {key: text for method in METHODS.values() for key, text in method.images.items()}


def default_method(source: object = None, regions_img: object = None) -> str:
    """Name the method that the commands and nodes use when none is asked for.

    Parameters
    ----------
    source, regions_img : optional
        The map or the subjects' images, and any regions given in place of a height.

    Returns
    -------
    method : str
        "profile", unless only "posterior" can serve: for given regions, surfaces and arrays.
    """
    from nisel.io.arrays._reader import is_array_source
    from nisel.io.surfaces._reader import is_surface

    needs_posterior = regions_img is not None or is_array_source(source) or is_surface(source)
    return "posterior" if needs_posterior else "profile"


def check_takes_surfaces(name: str) -> None:
    if not METHODS[name].takes_surfaces:
        raise ValueError(
            f"The method {name!r} needs a grid of voxels, and these data are on a surface. Use "
            "the method 'posterior'."
        )
