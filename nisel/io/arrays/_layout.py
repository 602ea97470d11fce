"""Where the values of an array lie, and what the user calls those places."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from math import prod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from nisel.core.space._graph import EdgeSpace, linked_space, unlinked_space
from nisel.core.space._grid import GridSpace
from nisel.core.space._protocol import Sites, Space
from nisel.io._geometry import Geometry

_MOST_LISTED = 100


@dataclass(frozen=True, eq=False)
class Layout(Geometry):
    """One subject's array, whose canonical order is flat. It has no millimetres.

    `joining` is "none", "grid", "graph" or "edges". A graph has an `adjacency` over the flat sites.
    """

    shape: tuple[int, ...]
    joining: str = "none"
    names: Sequence[str] | None = None  # along the first axis
    adjacency: sparse.csr_array | None = None
    site: str = "site"  # the word for one

    PLACE_COLUMNS: ClassVar[tuple[str, ...]] = ("peak_site", "peak_index", "extent")

    @property
    def flat_indices(self) -> Sites:
        """Each site's place in the flattened array, (n_sites,)."""
        return np.arange(prod(self.shape))

    def space(self, mask: NDArray[np.bool_]) -> Space:
        if self.adjacency is not None:
            return linked_space(
                self.adjacency[mask][:, mask], np.argwhere(mask.reshape(self.shape))
            )
        if self.joining == "none":
            return unlinked_space(int(mask.sum()))
        lengths = [length for length in self.shape if length > 1]
        space = GridSpace(mask.reshape([*lengths, 1, 1, 1][:3]))
        space.dimension = max(len(lengths), 1)
        return space

    @property
    def usable(self) -> NDArray[np.bool_]:
        return np.ones(len(self.flat_indices), bool)

    def matches(self, other: Geometry) -> bool:
        return other is self

    def to_canonical(self, stored: NDArray[Any]) -> NDArray[Any]:
        return stored.ravel()[self.flat_indices]

    def to_stored(self, canonical: NDArray[Any]) -> NDArray[Any]:
        return canonical.reshape(self.shape)

    def to_image(
        self, canonical: NDArray[Any], *, intent: str = "none", parameters: tuple[float, ...] = ()
    ) -> NDArray[Any]:
        return self.to_stored(canonical)

    @property
    def step_sizes(self) -> NDArray[np.float64]:
        return np.zeros(0)

    def by_direction(self, stated: ArrayLike) -> NDArray[Any]:
        return np.zeros(0)

    def as_reported(self, by_direction: ArrayLike) -> NDArray[Any]:
        return np.zeros(0)

    def to_mm(self, indices: ArrayLike) -> NDArray[np.float64]:
        """The sites' numbers, which tell no more than that two sites differ."""
        return np.asarray(indices, np.float64)

    def name_sites(self, sites: Sites) -> list[str]:
        if self.names is not None:
            return [self.names[site] for site in sites]
        places = np.transpose(np.unravel_index(sites, self.shape)).tolist()
        return [str(place[0] if len(place) == 1 else tuple(place)) for place in places]

    def _extent(self, sites: Sites) -> str:
        if len(self.shape) == 1:
            return listed(self.name_sites(sites))
        return ", ".join(f"{at.min()} to {at.max()}" for at in np.unravel_index(sites, self.shape))

    def describe(self, members: Sequence[NDArray], peaks: NDArray) -> dict[str, NDArray]:
        return {
            "n_voxels": np.array([len(sites) for sites in members]),
            "peak_site": np.array(self.name_sites(peaks[:, 0]), object),
            "peak_index": self.flat_indices[peaks[:, 0]],
            "extent": np.array([self._extent(sites[:, 0]) for sites in members], object),
        }

    def settings(self) -> dict[str, object]:
        return {"site": self.site, "adjacency": self.joining, "array_shape": list(self.shape)}


@dataclass(frozen=True, eq=False)
class Connectome(Layout):
    """Symmetric matrices. The sites are the edges above the diagonal, and `names` the nodes'."""

    site: str = "edge"
    positions: NDArray[np.float64] | None = None  # (n_nodes, 3), in MNI space
    ends: NDArray[np.intp] = field(init=False)  # (n_edges, 2)

    PLACE_COLUMNS = (*Layout.PLACE_COLUMNS, "node_1", "node_2", "n_nodes")

    def __post_init__(self) -> None:
        object.__setattr__(self, "ends", np.transpose(np.triu_indices(self.shape[0], 1)))

    @property
    def flat_indices(self) -> Sites:
        return self.ends @ (self.shape[0], 1)

    def space(self, mask: NDArray[np.bool_]) -> Space:
        return EdgeSpace(self.ends[mask]) if self.joining == "edges" else super().space(mask)

    def to_stored(self, canonical: NDArray[Any]) -> NDArray[Any]:
        matrix, (first, second) = np.zeros(self.shape, canonical.dtype), self.ends.T
        matrix[first, second] = matrix[second, first] = canonical
        return matrix

    def name_nodes(self, nodes: Sites) -> list[str]:
        return [str(node) if self.names is None else self.names[node] for node in nodes]

    def name_sites(self, sites: Sites) -> list[str]:
        return [" -- ".join(self.name_nodes(ends)) for ends in self.ends[sites]]

    def _extent(self, sites: Sites) -> str:
        """The nodes, those with the most edges first."""
        nodes, degrees = np.unique(self.ends[sites], return_counts=True)
        return listed(self.name_nodes(nodes[np.argsort(-degrees, kind="stable")]))

    def describe(self, members: Sequence[NDArray], peaks: NDArray) -> dict[str, NDArray]:
        first, second = self.ends[peaks[:, 0]].T
        return super().describe(members, peaks) | {
            "node_1": np.array(self.name_nodes(first), object),
            "node_2": np.array(self.name_nodes(second), object),
            "n_nodes": np.array([np.unique(self.ends[sites]).size for sites in members]),
        }


@dataclass(frozen=True, eq=False)
class SensorsByTime(Layout):
    """Arrays of (n_sensors, n_times). `names` are the sensors', and `times` are in seconds."""

    site: str = "point"
    times: NDArray[np.float64] = field(kw_only=True)

    PLACE_COLUMNS = (*Layout.PLACE_COLUMNS, "sensors", "time_start", "time_end")

    def _name_sensors(self, sensors: Sites) -> list[str]:
        return super().name_sites(sensors)

    def _milliseconds(self, step: int) -> str:
        return f"{round(1000 * self.times[step], 1):zg}"

    def name_sites(self, sites: Sites) -> list[str]:
        sensors, steps = np.divmod(sites, len(self.times))
        pairs = zip(self._name_sensors(sensors), steps, strict=True)
        return [f"{name} at {self._milliseconds(step)} ms" for name, step in pairs]

    def _sensors(self, sites: Sites) -> list[str]:
        return self._name_sensors(np.unique(sites // len(self.times)))

    def _extent(self, sites: Sites) -> str:
        steps = sites % len(self.times)
        window = f"{self._milliseconds(steps.min())} to {self._milliseconds(steps.max())} ms"
        return f"{window} at {listed(self._sensors(sites))}"

    def describe(self, members: Sequence[NDArray], peaks: NDArray) -> dict[str, NDArray]:
        times = [self.times[sites % len(self.times)] for sites in members]
        return super().describe(members, peaks) | {
            "sensors": np.array([", ".join(self._sensors(sites)) for sites in members], object),
            "time_start": np.array([window.min() for window in times]),
            "time_end": np.array([window.max() for window in times]),
        }


def listed(names: Sequence[str], most: int = _MOST_LISTED) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)


def lattice(shape: tuple[int, ...], connectivity: int) -> sparse.csr_array:
    """A grid's adjacency. A step moves along one axis (6), up to two (18), or any (26)."""
    most_moved = {6: 1, 18: 2}.get(connectivity, len(shape))
    total = sparse.csr_array((prod(shape),) * 2)
    for moves in product((False, True), repeat=len(shape)):
        if 0 < sum(moves) <= most_moved:
            steps = sparse.eye_array(1)
            for length, is_moved in zip(shape, moves, strict=True):
                ahead = sparse.eye_array(length, k=int(is_moved))
                steps = sparse.kron(steps, ahead + ahead.T, format="csr")
            total = total + steps
    return sparse.csr_array(total)
