"""What the statistics ask of a space. Every array of values is flat, with one entry a site."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nisel.core._floats import Floats
from nisel.core.space._correlation import Correlation

Sites: TypeAlias = NDArray[np.intp]  # indices into a flat vector of sites
Smoothing: TypeAlias = Callable[[NDArray[np.floating]], NDArray[np.float32]]


class Neighbours(NamedTuple):
    """The sites' neighbours, in the form that compiled searches take.

    Site i lies at ``places[i]`` in a flat array of `n_places`, and its neighbours at that place
    plus each of `steps`. `steps` has a row for each place, or one row that serves them all. A step
    may lead to a place that holds no site.
    """

    places: NDArray[np.intp]
    steps: NDArray[np.intp]
    n_places: int


class Junctions(NamedTuple):
    """The same where sites touch by meeting: site i is at ``met[starts[i] : starts[i + 1]]``."""

    starts: NDArray[np.intp]
    met: NDArray[np.intp]
    n_junctions: int


class Field(Protocol):
    """Gaussian noise over a space's sites, with a variance of 1."""

    def draws(self, rng: np.random.Generator) -> Iterator[NDArray]:
        """Independent draws, each (n_sites,), without end."""

    def sd_of_sum(self, sites: Sites, weights: Floats) -> float:
        """The SD of ``weights @ draw[sites]``. Both arguments are (n_terms,)."""


class Space(Protocol):
    """Sites and their neighbours.

    Lengths count steps between neighbours. A length has one value for each *direction*: a kind of
    step along which the noise may have its own smoothness, such as a grid's axis.
    """

    n_sites: int
    dimension: int
    n_scales: int  # how many widths of smoothing tell different things; 0 if no sites touch
    shares_variance: bool  # whether a site's variance is surely like its neighbours'

    def components(self, signs: NDArray[np.int8], connectivity: int) -> NDArray[np.integer]:
        """Number from 1 the connected sets of sites that share a non-zero sign; the rest get 0.

        `signs` is (n_sites,); so is the result.
        """

    def neighbours(self, connectivity: int) -> Neighbours | Junctions: ...

    def adjacent_pairs(self, about: int | None = None) -> list[Sites]:
        """For each direction, (n_pairs, 2) sites one step apart: all, or `about` so many."""

    def peak(self, sites: Sites, heights: Floats) -> int:
        """The highest of these sites; of a plateau, the one in its middle.

        `sites` and `heights` are (n_candidates,).
        """

    def local_maxima(self, labels: NDArray[np.integer], heights: Floats) -> Sites:
        """The sites that no neighbour with the same label exceeds; of a plateau, only one.

        `labels` and `heights` are (n_sites,). Sites with the label 0 are left out.
        """

    def smoother(self, sd: Floats) -> Smoothing:
        """A Gaussian mean of (n_sites,) values. `sd` is (n_directions,)."""

    def count_independent(self, fwhm: Floats) -> float | None:
        """About how many independent values noise of this smoothness has over all the sites.

        `fwhm` is (n_directions,). The answer is None if the space cannot tell.
        """

    def field(self, correlation: Correlation) -> Field: ...


def middle_of_plateau(sites: Sites, heights: Floats, positions: NDArray) -> int:
    """Of the highest sites, the one nearest their centre.

    `sites` and `heights` are (n_candidates,), and `positions` is (n_candidates, n_axes).
    """
    is_highest = heights == heights.max()
    offsets = positions[is_highest] - positions[is_highest].mean(axis=0)
    return int(sites[is_highest][np.square(offsets).sum(axis=1).argmin()])


def maxima_among_neighbours(space: Space, labels: NDArray[np.integer], heights: Floats) -> Sites:
    """`Space.local_maxima`, where voxels that share even a corner are neighbours."""
    neighbours = space.neighbours(26)
    assert isinstance(neighbours, Neighbours)
    places, steps, n_places = neighbours
    site_at = np.full(n_places, -1)
    site_at[places] = np.arange(space.n_sites)
    sites = np.flatnonzero(labels)
    has_tie = np.zeros(space.n_sites, bool)
    for step in steps.T:
        others = site_at[places[sites] + (step[places[sites]] if len(step) > 1 else step)]
        is_rival = (others >= 0) & (others != sites) & (labels[others] == labels[sites])
        has_tie[sites[is_rival & (heights[others] == heights[sites])]] = True
        sites = sites[~(is_rival & (heights[others] > heights[sites]))]
    maxima, tied = sites[~has_tie[sites]].tolist(), sites[has_tie[sites]]
    if len(tied):
        is_tied = np.bincount(tied, minlength=space.n_sites).astype(np.int8)
        touching = space.components(is_tied, 26)[tied]
        numbers = np.unique(np.c_[touching, labels[tied]], axis=0, return_inverse=True)[1].ravel()
        for plateau in sites_by_label(numbers + 1).values():
            maxima.append(space.peak(tied[plateau], heights[tied[plateau]]))
    return np.sort(np.array(maxima, np.intp))


def sites_by_label(labels: NDArray[np.integer]) -> dict[int, Sites]:
    """List the sites of each of the (n_sites,) labels but 0, by rising label."""
    sites = np.flatnonzero(labels)
    sites = sites[np.argsort(labels[sites], kind="stable")]
    present, starts = np.unique(labels[sites], return_index=True)
    return dict(zip(present.tolist(), np.split(sites, starts)[1:], strict=True))
