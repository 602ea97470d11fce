"""Check the options of a cluster analysis, before any image is read."""

from dataclasses import dataclass
from numbers import Integral

from nisel.clusters.options._height import check_height
from nisel.clusters.options._methods import METHODS
from nisel.clusters.options._parameters import OPTIONS, RECORDED_BY_SOURCES, ClusterParameters
from nisel.core._options import check_options
from nisel.core._seeds import as_seed

# The height is recorded as it was used, and the seed under the name that all modules share. The
# setting "units" tells z from a contrast, so the option has another.
_PLAIN = {
    name: stated.kind
    for name, stated in OPTIONS.items()
    if stated.kind in (str, int, float, bool)
    and not stated.many
    and name not in ("threshold", "alpha", "random_state", "verbose", "units")
}


@dataclass(kw_only=True, eq=False)
class ClusterOptions(ClusterParameters):
    """Valid options, with one whole number as the seed.

    `left_open` names those that arrived as None, and that a source's record may replace.
    """

    left_open: frozenset[str] = frozenset()
    top: int | None = None  # only arrays take it

    def __post_init__(self) -> None:
        self.random_state = as_seed(self.random_state)
        for name in RECORDED_BY_SOURCES:
            if getattr(self, name) is None:
                self.left_open |= {name}
                setattr(self, name, OPTIONS[name].default)
        check_options(self)
        check_height(self)
        if self.regions_img is not None:
            self._check_regions()
        if self.top is not None:
            self._check_top()
        self._check_companions()
        # NumPy's scalars suit neither JSON nor compiled code.
        for name, kind in _PLAIN.items():
            if (value := getattr(self, name)) is not None and isinstance(kind, type):
                setattr(self, name, kind(value))

    def _check_regions(self) -> None:
        if not METHODS[self.method].takes_regions:
            able = " or ".join(
                repr(name) for name, method in METHODS.items() if method.takes_regions
            )
            raise ValueError(
                f"The method {self.method!r} must know the height that formed each cluster, so it "
                f"cannot serve given regions. Use the method {able}."
            )
        if not self.height_is_open:
            raise ValueError(
                "Given regions take the place of a height. Leave out threshold, alpha and "
                "height_control, or else the regions."
            )

    def _check_top(self) -> None:
        if isinstance(self.top, bool) or not isinstance(self.top, Integral) or self.top < 1:
            raise ValueError(f"'top' is a number of sites, from 1 up; got {self.top!r}.")
        self.top = int(self.top)
        if not self.height_is_open or self.regions_img is not None or self.cluster_threshold > 1:
            raise ValueError(
                "'top' reports single sites, in place of a height. Leave it out, or else "
                "threshold, alpha, height_control, cluster_threshold and the regions."
            )

    def _check_companions(self) -> None:
        if self.atlas_labels is not None and self.atlas_img is None:
            raise ValueError("'atlas_labels' names an atlas's regions. Give 'atlas_img' too.")
        if self.cluster_alpha is None:
            return
        if self.regions_img is not None:
            raise ValueError(
                "'cluster_alpha' tests clusters formed at a height. Leave it out, or the regions."
            )
        if self.n_perm is not None and (self.n_perm + 1) * self.cluster_alpha < 1:
            raise ValueError(
                f"With n_perm={self.n_perm} no p-value can reach {self.cluster_alpha:g}. Raise it."
            )

    @property
    def height_is_open(self) -> bool:
        return self.threshold is None and self.alpha is None and self.height_control == "fpr"

    def settings(self) -> dict[str, object]:
        """Record the options but the height, in types that JSON can hold."""
        renamed = {"seed": self.random_state, "effect_units": self.units}
        return {name: getattr(self, name) for name in _PLAIN} | renamed

    def cautions(self) -> list[str]:
        """List the options that are allowed, but probably not what was meant."""
        cautions = []
        if self.level < 0.5:
            cautions.append(
                f"level={self.level:g} gives {self.level:.0%} intervals; "
                f"{1 - self.level:g} may have been meant."
            )
        return cautions
