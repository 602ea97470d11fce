"""Check the options of a cluster analysis, before any image is read."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nisel.clusters.selection._height import HeightOptions
from nisel.clusters._inference import METHODS, SAMPLERS
from nisel.clusters.selection._labelling import CONNECTIVITIES, Cluster, find_clusters
from nisel.clusters._thresholded import ThresholdedMap
from nisel.core._checks import as_seed, check_choice, check_n_jobs, check_probability, check_size
from nisel.core._multiplicity import CORRECTIONS
from nisel.core._smoothness import WIDEST_FWHM_MM

# The options that the settings record as they are.
_PLAIN_TYPES = {
    "height_control": str,
    "two_sided": bool,
    "connectivity": int,
    "cluster_threshold": int,
    "method": str,
    "sampler": str,
    "level": float,
    "correction": str,
    "min_effect": float,
    "n_jobs": int,
    "seed": int,
}


class Default(int):
    """A default in a signature: equal to the plain number, but a source's own value replaces it."""


DEFAULT_CONNECTIVITY = Default(18)
DEFAULT_CLUSTER_THRESHOLD = Default(0)


@dataclass(frozen=True, kw_only=True)
class ClusterOptions(HeightOptions):
    """The options that do not depend on the kind of input. An instance is valid.

    `left_open` names the options that arrived as a `Default`.
    """

    connectivity: int
    cluster_threshold: int
    method: str
    sampler: str
    level: float
    correction: str
    min_effect: float | None
    n_jobs: int
    seed: int
    verbose: int
    left_open: frozenset[str] = frozenset()

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Self:
        """Pick the options from the arguments of a public function."""
        named = {**arguments, "seed": as_seed(arguments["random_state"])}
        return cls(
            **{field.name: named[field.name] for field in fields(cls) if field.name in named}
        )

    def __post_init__(self) -> None:
        defaults = {name for name, value in vars(self).items() if isinstance(value, Default)}
        object.__setattr__(self, "left_open", self.left_open | defaults)
        super().__post_init__()
        check_choice("connectivity", self.connectivity, CONNECTIVITIES)
        check_choice("method", self.method, METHODS)
        check_choice("sampler", self.sampler, SAMPLERS)
        check_choice("correction", self.correction, CORRECTIONS)
        check_probability("level", self.level)
        if self.min_effect is not None:
            check_size("min_effect", self.min_effect, "the smallest size of effect of interest")
        size = self.cluster_threshold
        if not (isinstance(size, Real) and size >= 0 and float(size).is_integer()):
            raise ValueError(
                "'cluster_threshold' is the smallest size kept, a whole number of voxels from 0 "
                f"up; got {size!r}. For the height that forms clusters use threshold or alpha."
            )
        check_n_jobs(self.n_jobs)
        # NumPy's scalars suit neither JSON nor compiled code.
        for name, kind in _PLAIN_TYPES.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, kind(value))

    def find_clusters(
        self, stat: NDArray[np.float64], mask: NDArray[np.bool_], threshold: float
    ) -> list[Cluster]:
        """Find the clusters of a map by these options' rule."""
        return find_clusters(
            stat,
            mask,
            threshold,
            two_sided=self.two_sided,
            connectivity=self.connectivity,
            min_size=self.cluster_threshold,
        )

    def thresholded(
        self,
        stat: NDArray[np.float64],
        mask: NDArray[np.bool_],
        threshold: float,
        noise: Any,
        se: NDArray[np.float64] | None = None,
    ) -> ThresholdedMap:
        """Describe a map, with these options' rule, to the methods."""
        rule = self.two_sided, self.connectivity, self.cluster_threshold
        return ThresholdedMap(stat, mask, threshold, *rule, noise, se)

    def settings(self) -> dict[str, object]:
        """Record the options but the height, in types that JSON can hold."""
        return {name: getattr(self, name) for name in _PLAIN_TYPES}

    def cautions(self) -> list[str]:
        """List the options that are allowed, but probably not what was meant."""
        cautions = super().cautions()
        if self.level < 0.5:
            cautions.append(
                f"level={self.level:g} gives {self.level:.0%} intervals; "
                f"{1 - self.level:g} may have been meant."
            )
        return cautions


def check_acf(acf: ArrayLike | None) -> tuple[float, float, float] | None:
    """Return AFNI's three autocorrelation parameters, or None if none were given."""
    if acf is None:
        return None
    message = (
        "'acf' is the first three numbers that 3dFWHMx -acf prints: a, from 0 to 1, then b and c "
        f"in mm, above 0 and up to {WIDEST_FWHM_MM}; got {acf!r}."
    )
    try:
        a, b, c = map(float, np.asarray(acf, dtype=np.float64).ravel())
    except (TypeError, ValueError):
        raise ValueError(message) from None
    if not (0 <= a <= 1 and 0 < b <= WIDEST_FWHM_MM and 0 < c <= WIDEST_FWHM_MM):
        raise ValueError(message)
    return a, b, c
