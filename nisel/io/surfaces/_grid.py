"""Where the values of surface data lie."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from nibabel import affines, cifti2
from numpy.typing import ArrayLike, NDArray

from nisel.io._geometry import Geometry
from nisel.io.surfaces._hemispheres import SIDES
from nisel.io.surfaces._meshes import Mesh
from nisel.io.volumes._grid import Grid

if TYPE_CHECKING:
    from nisel.core.space._protocol import Space

PARTS = (*SIDES, "subcortex")
_PREFIX = "CIFTI_STRUCTURE_"


def cortex_of(side: str) -> str:
    return f"{_PREFIX}CORTEX_{side.upper()}"


@dataclass(frozen=True, eq=False, kw_only=True)
class SurfaceGrid(Geometry):
    """The vertices of one or two meshes, and CIFTI's voxels. A map has the shape (n_sites,).

    Every vertex of the left mesh comes first, then those of the right, then the voxels. These
    three `PARTS` are its directions.
    """

    shape: tuple[int]
    meshes: dict[str, Mesh]
    ending: str
    models: cifti2.BrainModelAxis | None = None
    PLACE_COLUMNS = ("structure", "peak_vertex", "area_mm2")
    USUAL_CONNECTIVITY = 6  # Workbench joins CIFTI's voxels by their faces

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Up to 0.3.0 the shape was (n_sites, 1, 1), as was that of arrays which it had cached."""
        kept = {field.name: state[field.name] for field in fields(self)}
        vars(self).update(kept, shape=state["shape"][:1])

    @cached_property
    def spans(self) -> dict[str, slice]:
        """The sites of each part that is there."""
        counts = [len(mesh.coordinates) for mesh in self.meshes.values()]
        ends = np.cumsum([0, *counts, len(self.voxels)]).tolist()
        spans = zip([*self.meshes, PARTS[2]], map(slice, ends, ends[1:]), strict=True)
        return {part: span for part, span in spans if span.stop > span.start}

    @cached_property
    def voxels(self) -> NDArray[np.intp]:
        models = self.models
        return np.zeros((0, 3), np.intp) if models is None else models.voxel[models.volume_mask]

    @cached_property
    def _voxel_sites(self) -> NDArray[np.intp]:
        """A volume of each voxel's site, or -1, with a rim."""
        sites = np.full(self.voxels.max(axis=0, initial=0) + 3, -1)
        sites[tuple(self.voxels.T + 1)] = np.arange(self.shape[0] - len(self.voxels), self.shape[0])
        return sites

    def sites_of(self, models: cifti2.BrainModelAxis) -> NDArray[np.intp]:
        """The site of each row of a CIFTI file, or -1 where this grid has none."""
        sites = np.full(len(models), -1)
        for side in self.meshes:
            rows = models.name == cortex_of(side)
            sites[rows] = self.spans[side].start + models.vertex[rows]
        at = np.minimum(models.voxel + 1, np.array(self._voxel_sites.shape) - 1)
        return np.where(models.volume_mask, self._voxel_sites[tuple(at.T)], sites)

    @cached_property
    def cifti_sites(self) -> NDArray[np.intp]:
        assert self.models is not None
        return self.sites_of(self.models)

    @cached_property
    def structures(self) -> tuple[NDArray[np.str_], NDArray[np.intp]]:
        """Their names, such as "cortex_left", and which of them each site has."""
        names = [cortex_of(side) for side in self.meshes]
        of_sites = np.repeat(range(len(names)), [len(m.coordinates) for m in self.meshes.values()])
        if self.models is not None:
            more, which = np.unique(self.models.name[self.models.volume_mask], return_inverse=True)
            names, of_sites = [*names, *more], np.append(of_sites, len(names) + which)
        return np.array([name.removeprefix(_PREFIX).lower() for name in names]), of_sites

    def voxel_pairs(self, steps: NDArray[np.intp]) -> list[NDArray[np.intp]]:
        """For each step, the pairs of sites in one structure that it joins."""
        structure, pairs = self.structures[1], []
        first = self._voxel_sites[tuple(self.voxels.T + 1)]
        for step in steps:
            second = self._voxel_sites[tuple((self.voxels + 1 + step).T)]
            joined = (second >= 0) & (structure[first] == structure[second])
            pairs.append(np.c_[first, second][joined])
        return pairs

    @cached_property
    def _parts(self) -> NDArray[np.intp]:
        """Each site's index in `PARTS`."""
        return np.repeat(
            self._parts_present, [span.stop - span.start for span in self.spans.values()]
        )

    def space(self, mask: NDArray[np.bool_]) -> "Space":
        from nisel.core.space._grid import neighbour_offsets  # these are slow to load
        from nisel.core.space._mesh import MeshSpace

        edges = [mesh.edges + self.spans[side].start for side, mesh in self.meshes.items()]
        voxel_pairs = self.voxel_pairs(neighbour_offsets(26))
        all_edges = np.vstack([np.zeros((0, 2), np.intp), *edges])
        return MeshSpace(mask, self._parts, all_edges, voxel_pairs)

    def describe(self, members: Sequence[NDArray], peaks: NDArray) -> dict[str, NDArray]:
        sizes, at_peaks = np.array([len(sites) for sites in members]), peaks[:, 0]
        on_mesh = self._parts[at_peaks] < 2
        mesh_areas = [mesh.areas for mesh in self.meshes.values()]
        areas = np.concatenate([*mesh_areas, np.full(len(self.voxels), np.nan)])
        starts = [self.spans[PARTS[part]].start for part in self._parts[at_peaks]]
        names, structure_of_site = self.structures
        return dict(zip("xyz", self.to_mm(peaks).T, strict=True)) | {
            "n_voxels": sizes,
            "volume_mm3": np.where(on_mesh, np.nan, sizes * self.voxel_volume),
            "area_mm2": np.array([areas[sites[:, 0]].sum() for sites in members]),
            "structure": names[structure_of_site[at_peaks]],
            "peak_vertex": np.where(on_mesh, at_peaks - starts, np.nan),
        }

    @property
    def _parts_present(self) -> list[int]:
        return [PARTS.index(part) for part in self.spans]

    @cached_property
    def usable(self) -> NDArray[np.bool_]:
        """All but the medial wall."""
        usable = np.full(self.shape, self.models is None)
        if self.models is not None:
            usable[self.cifti_sites] = True
            return usable
        for side, mesh in self.meshes.items():
            usable[self.spans[side]] = True if mesh.cortex is None else mesh.cortex
        return usable

    @cached_property
    def step_sizes(self) -> NDArray[np.float64]:
        """The mean distance between neighbours in each part, in mm."""
        sizes = {side: mesh.edge_length for side, mesh in self.meshes.items()}
        sizes |= {PARTS[2]: self.voxel_volume ** (1 / 3)} if len(self.voxels) else {}
        return np.array([sizes.get(part, np.mean(list(sizes.values()))) for part in PARTS])

    def by_direction(self, stated: ArrayLike) -> NDArray[Any]:
        return np.asarray(stated)

    def as_reported(self, by_direction: ArrayLike) -> NDArray[Any]:
        return np.asarray(by_direction)[self._parts_present]

    def to_canonical(self, stored: NDArray[Any]) -> NDArray[Any]:
        return stored  # the reader has put the sites of every format in one order

    @property
    def voxel_volume(self) -> float:
        return abs(float(np.linalg.det(self._volume_affine)))

    @property
    def _volume_affine(self) -> NDArray[np.float64]:
        return self.models.affine if self.models is not None and len(self.voxels) else np.eye(4)

    @cached_property
    def coordinates(self) -> NDArray[np.float64]:
        of_voxels = affines.apply_affine(self._volume_affine, self.voxels)
        return np.vstack([*(mesh.coordinates for mesh in self.meshes.values()), of_voxels])

    def to_mm(self, indices: ArrayLike) -> NDArray[np.float64]:
        return self.coordinates[np.asarray(indices)[..., 0]]

    def to_stored(self, canonical: NDArray[Any]) -> NDArray[Any]:
        return canonical

    def to_image(
        self, canonical: NDArray[Any], *, intent: str = "none", parameters: tuple[float, ...] = ()
    ) -> Any:
        """Make nilearn's SurfaceImage, which holds the cortex only."""
        from nilearn.surface import InMemoryMesh, SurfaceImage

        meshes = {
            side: InMemoryMesh(mesh.coordinates, mesh.faces) for side, mesh in self.meshes.items()
        }
        return SurfaceImage(meshes, {side: canonical[self.spans[side]] for side in meshes})

    def subcortex_image(self, values: NDArray[Any]) -> Any:
        assert self.models is not None
        grid = Grid(self.models.volume_shape, self.models.affine, space_code=4)
        volume = np.zeros(grid.shape, values.dtype)
        volume[tuple(self.voxels.T)] = values[self.spans[PARTS[2]]]
        return grid.to_image(grid.to_canonical(volume))

    def matches(self, other: Geometry) -> bool:
        return other is self  # whatever fits was read onto this very grid

    def settings(self) -> dict[str, object]:
        names = [mesh.name for mesh in self.meshes.values()]
        return {"surface": list(self.spans), "mesh": names}

    def __str__(self) -> str:
        return describe({part: span.stop - span.start for part, span in self.spans.items()})


def describe(counts: dict[str, int]) -> str:
    return " and ".join(
        f"{count:,} {'voxels' if part == PARTS[2] else f'vertices on the {part}'}"
        for part, count in counts.items()
    )
