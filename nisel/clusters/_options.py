"""Check the options of a cluster analysis, before any image is read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr, ndtri

from nisel.clusters._inference import METHODS, SAMPLERS
from nisel.clusters._labelling import CONNECTIVITIES, Cluster, find_clusters
from nisel.clusters._scene import Scene
from nisel.core._checks import as_seed, check_choice, check_n_jobs, check_probability
from nisel.core._multiplicity import CORRECTIONS, adjust
from nisel.core._scores import t_to_z, z_to_t
from nisel.core._smoothness import WIDEST_FWHM_MM

HEIGHT_CONTROLS = ("fpr", "fdr", "bonferroni")
_DEFAULT_ALPHA = 0.001
# A lower height lets through a third of pure noise, and is surely a p-value.
_LOWEST_HEIGHT = 0.5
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
_CHOSEN_FROM_DATA = (
    "The FDR threshold was chosen from this map, but the correction takes it as fixed. That "
    "matters most when few voxels pass; a height fixed beforehand avoids it."
)


class Default(int):
    """A default in a signature: equal to the plain number, but a source's own value replaces it."""


DEFAULT_CONNECTIVITY = Default(18)
DEFAULT_CLUSTER_THRESHOLD = Default(0)


@dataclass(frozen=True)
class Height:
    """The cluster-forming threshold, in the map's own units and in z."""

    own: float
    z: float
    alpha: float | None

    def settings(self) -> dict[str, object]:
        return {"threshold": self.own, "threshold_z": self.z, "alpha": self.alpha}


@dataclass(frozen=True)
class ClusterOptions:
    """The options that do not depend on the kind of input. An instance is valid.

    `left_open` names the options that arrived as a `Default`.
    """

    threshold: float | None
    alpha: float | None
    two_sided: bool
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
    height_control: str = "fpr"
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
        check_choice("height_control", self.height_control, HEIGHT_CONTROLS)
        check_choice("two_sided", self.two_sided, (True, False))
        check_choice("connectivity", self.connectivity, CONNECTIVITIES)
        check_choice("method", self.method, METHODS)
        check_choice("sampler", self.sampler, SAMPLERS)
        check_choice("correction", self.correction, CORRECTIONS)
        check_probability("level", self.level)
        least = self.min_effect
        if not (least is None or (isinstance(least, Real) and 0 <= least < math.inf)):
            raise ValueError(
                "'min_effect' is the smallest effect of interest, a size from 0 up in the units "
                f"of the estimates; got {least!r}. Negative clusters are tested at minus that size."
            )
        self._check_height()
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

    def _check_height(self) -> None:
        threshold, alpha = self.threshold, self.alpha
        if threshold is not None and alpha is not None:
            raise ValueError(
                f"Give either 'threshold' (a height) or 'alpha' (a voxel p-value), not both; "
                f"got {threshold=} and {alpha=}."
            )
        if threshold is not None and self.height_control != "fpr":
            raise ValueError(
                f"height_control={self.height_control!r} sets the height from 'alpha', so it "
                f"cannot go with {threshold=}. Give one of the two."
            )
        if alpha is not None:
            if isinstance(alpha, Real) and alpha > 1:
                raise ValueError(
                    f"'alpha' is a voxel p-value, between 0 and 1; got {alpha}. "
                    f"For a height use threshold={alpha}."
                )
            check_probability("alpha", alpha)
            if self._z_of(alpha) < _LOWEST_HEIGHT:
                raise ValueError(
                    f"alpha={alpha} would let much of pure noise into clusters. It is a voxel "
                    "p-value, such as 0.001; the confidence of the intervals is 'level'."
                )
        if threshold is None:
            return
        if not (isinstance(threshold, Real) and 0 < threshold < math.inf):
            raise ValueError(
                f"'threshold' must be a positive, finite height such as 3.1; got {threshold!r}. "
                "Negative clusters are found at minus that height."
            )
        if threshold < _LOWEST_HEIGHT:
            raise ValueError(
                f"'threshold' is a height in the map's units, such as 3.1, but {threshold} looks "
                f"like a p-value. For a voxel p-value use alpha={threshold}."
            )

    @property
    def height_is_open(self) -> bool:
        return self.threshold is None and self.alpha is None and self.height_control == "fpr"

    def _z_of(self, p: float) -> float:
        return -float(ndtri(p / 2 if self.two_sided else p))

    def _voxel_p(self, alpha: float, z: NDArray[np.float64]) -> float:
        if self.height_control == "fpr":
            return alpha
        if self.height_control == "bonferroni":
            return alpha / z.size
        # Benjamini and Hochberg's critical value, not the lowest voxel that passes it: the same
        # voxels are selected, but none is put exactly on the edge of the selection.
        p = 2 * ndtr(-np.abs(z)) if self.two_sided else ndtr(-z)
        return alpha * max(int(np.count_nonzero(adjust(p, "bh") < alpha)), 1) / z.size

    def height(self, df: float | None, z_in_mask: NDArray[np.float64]) -> Height:
        """Return the threshold for a t map with `df`, or for a z map if that is None."""
        if self.threshold is not None:
            own, alpha = float(self.threshold), None
        else:
            alpha = _DEFAULT_ALPHA if self.alpha is None else float(self.alpha)
            z = self._z_of(self._voxel_p(alpha, z_in_mask))
            own = z if df is None else float(z_to_t(z, df))
        return Height(own, own if df is None else float(t_to_z(own, df)), alpha)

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

    def scene(
        self,
        stat: NDArray[np.float64],
        mask: NDArray[np.bool_],
        threshold: float,
        noise: Any,
        se: NDArray[np.float64] | None = None,
    ) -> Scene:
        """Describe a map, with these options' rule, to the methods."""
        rule = self.two_sided, self.connectivity, self.cluster_threshold
        return Scene(stat, mask, threshold, *rule, noise, se)

    def settings(self) -> dict[str, object]:
        """Record the options but the height, in types that JSON can hold."""
        return {name: getattr(self, name) for name in _PLAIN_TYPES}

    def doubts(self) -> list[str]:
        """List the options that are allowed, but probably not what was meant."""
        doubts = [_CHOSEN_FROM_DATA] if self.height_control == "fdr" else []
        if self.level < 0.5:
            doubts.append(
                f"level={self.level:g} gives {self.level:.0%} intervals; "
                f"{1 - self.level:g} may have been meant."
            )
        if self.threshold is not None and self.threshold < 1:
            doubts.append(
                f"threshold={self.threshold:g} is a very low height; for a p-value use alpha."
            )
        return doubts


def check_df(df: float | None) -> float | None:
    """Return the degrees of freedom as a float, or None if none were given."""
    if df is None:
        return None
    if not (isinstance(df, Real) and df >= 1):
        raise ValueError(
            f"'df' is a t map's degrees of freedom, one number of at least 1; got {df!r}. "
            "Leave it out for a z map."
        )
    return float(df)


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
