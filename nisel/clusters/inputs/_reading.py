"""All that an analysis reads: the data, where they lie, and where they came from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import nibabel as nib
import numpy as np
from numpy.typing import NDArray

from nisel.clusters.inputs._group import Group
from nisel.clusters.inputs._study import Study
from nisel.clusters.options._checked import ClusterOptions
from nisel.core.space._protocol import Sites
from nisel.io._geometry import Geometry
from nisel.io.atlases._atlas import Atlas, read_atlas
from nisel.io.atlases._background import read_background
from nisel.io.images._label_origin import Landmark, find_landmark
from nisel.io.images._regions import read_regions
from nisel.io.packages._reported import Reported


@dataclass(frozen=True, eq=False)
class Places:
    """Where the sites lie in the input's images: they are the voxels or vertices of `mask`."""

    grid: Geometry
    mask: NDArray[np.bool_]

    def fill(self, values: NDArray, outside: float = 0) -> NDArray:
        """Put (n_sites,) values into an array of the whole image."""
        whole = np.full(self.mask.shape, outside, values.dtype)
        whole[self.mask] = values
        return whole

    def describe(self, members: Sequence[Sites], peaks: Sites) -> dict[str, NDArray]:
        """The columns that give sets of sites their size and place. `peaks` is (n_sets,)."""
        flat = np.flatnonzero(self.mask)

        def indices(sites: Sites) -> NDArray[np.intp]:
            return np.column_stack(np.unravel_index(flat[sites], self.mask.shape))

        return self.grid.describe(list(map(indices, members)), indices(peaks))


class GivenRegions(NamedTuple):
    """Labels, or else the signs of the regions' sites, over the whole image."""

    values: NDArray[np.int32]
    are_labels: bool
    name: str
    landmark: Landmark | None = None  # of the map that they came from, if they are nisel's


@dataclass(frozen=True, eq=False)
class Companions:
    """The further images that the options name. They are read first, so a bad one stops no work."""

    regions: GivenRegions | None
    atlas: Atlas | None
    background: nib.Nifti1Image | None
    cautions: list[str] = field(default_factory=list)


def read_companions(options: ClusterOptions, places: Places) -> Companions:
    mask, grid = places.mask, places.grid
    regions = atlas = background = None
    cautions: list[str] = []
    if options.regions_img is not None:
        source = options.regions_img
        values, are_labels, name, cautions = read_regions(source, mask, grid)
        regions = GivenRegions(values, are_labels, name, find_landmark(source))
    if options.atlas_img is not None:
        atlas = read_atlas(options.atlas_img, options.atlas_labels, mask, grid)
        cautions += atlas.cautions
    if options.background_img is not None:
        background = read_background(options.background_img, mask, grid)
    return Companions(regions, atlas, background, cautions)


@dataclass(frozen=True, eq=False, kw_only=True)
class Provenance:
    """Where the data came from, and what their source says of how to form clusters."""

    settings: dict[str, object]
    warnings: list[str]
    # These are kept with the result's warnings, but are too usual to be issued.
    assumptions: list[str] = field(default_factory=list)
    conventions: dict[str, Any]  # the source's values for options that the user left open
    reported: Reported | None = None  # the source's own clusters, if those were asked for
    why_no_noise: str = ""


@dataclass(frozen=True, eq=False)
class Reading:
    study: Study
    places: Places
    companions: Companions
    provenance: Provenance
    group: Group | None = None
