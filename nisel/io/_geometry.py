"""What the readers and the results ask of the place where values lie."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from nisel.core.space._protocol import Space

_PLACES_NAMED = 3


class Geometry(ABC):
    """Where the values of a map lie: on a grid of voxels, or on a surface.

    Statistics see only arrays in *canonical* order, so that no result depends on how a file
    happens to be stored. `indices` into such an array have a row a site and a column an axis, as
    from ``np.argwhere``. *Directions* are those of `space`: a grid's axes or a surface's parts.
    """

    shape: tuple[int, ...]  # of one map, as stored
    PLACE_COLUMNS: ClassVar[tuple[str, ...]] = ()  # of `describe`, beyond size and coordinates
    USUAL_CONNECTIVITY: ClassVar[int | None] = None  # if the format's software has one

    @abstractmethod
    def space(self, mask: NDArray[np.bool_]) -> "Space":
        """The sites of `mask`, as the statistics see them."""

    @property
    @abstractmethod
    def usable(self) -> NDArray[np.bool_]:
        """The sites that a mask may hold."""

    @abstractmethod
    def matches(self, other: "Geometry") -> bool:
        """Tell whether both hold the same sites, in whatever storage order."""

    @abstractmethod
    def to_canonical(self, stored: NDArray[Any]) -> NDArray[Any]:
        """Return a view of a stored array in canonical order."""

    @abstractmethod
    def to_stored(self, canonical: NDArray[Any]) -> NDArray[Any]:
        """Return a view of a canonical array in stored order."""

    @abstractmethod
    def to_image(
        self, canonical: NDArray[Any], *, intent: str = "none", parameters: tuple[float, ...] = ()
    ) -> Any:
        """Make the image that nilearn takes for such data. The keywords are NIfTI's."""

    @property
    @abstractmethod
    def step_sizes(self) -> NDArray[np.float64]:
        """The distance between neighbours in each direction, in mm."""

    @abstractmethod
    def by_direction(self, stated: ArrayLike) -> NDArray[Any]:
        """Order by direction the three values that a user or a package states, such as a FWHM."""

    @abstractmethod
    def as_reported(self, by_direction: ArrayLike) -> NDArray[Any]:
        """List values as the settings do: in the file's order, for the directions that it has."""

    @abstractmethod
    def to_mm(self, indices: ArrayLike) -> NDArray[np.float64]:
        """Return the world coordinates of sites, one a row."""

    @abstractmethod
    def describe(self, members: Sequence[NDArray], peaks: NDArray) -> dict[str, NDArray]:
        """The columns that give sets of sites their size and place. Both arguments are indices."""

    def locate(self, marked: NDArray[np.bool_]) -> str:
        """Say where the marked sites lie, as in "(2, 0, -4) mm"."""
        places = self.to_mm(np.argwhere(marked)[: _PLACES_NAMED + 1])
        named = ", ".join("({:g}, {:g}, {:g})".format(*xyz) for xyz in places[:_PLACES_NAMED])
        return f"{named} mm{' and elsewhere' * (len(places) > _PLACES_NAMED)}"

    def settings(self) -> dict[str, object]:
        """What a result records of it."""
        return {}
