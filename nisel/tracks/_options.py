"""The options that both public functions share, and their checks."""

from dataclasses import dataclass, fields
from numbers import Integral, Real

import numpy as np

from nisel.core._checks import check_choice, check_n_jobs, check_probability, check_size
from nisel.core._multiplicity import CORRECTIONS

PROFILES = ("covariance", "uniform")
_LONGEST_REGION = 2000


@dataclass(frozen=True)
class RegionOptions:
    """How regions are formed and analysed."""

    threshold: float
    max_gap: float
    inflation: float
    level: float
    two_sided: bool
    smoothing: int
    max_sites: int
    profile: str
    min_effect: float | None
    correction: str
    n_jobs: int
    seed: int
    verbose: int

    def __post_init__(self) -> None:
        check_size("threshold", self.threshold, "the size of effect that a site must exceed")
        if not (isinstance(self.max_gap, Real) and self.max_gap == np.inf):
            check_size("max_gap", self.max_gap, "the largest distance between neighbours")
        check_size("inflation", self.inflation, "the share added to each variance")
        if self.min_effect is not None:
            check_size("min_effect", self.min_effect, "the smallest size of effect of interest")
        check_probability("level", self.level)
        check_choice("two_sided", self.two_sided, (True, False))
        check_choice("profile", self.profile, PROFILES)
        check_choice("correction", self.correction, CORRECTIONS)
        for name, allowed, wanted in (
            ("smoothing", range(1, 1000, 2), "an odd number of sites below 1000, or 1 for none"),
            ("max_sites", range(1, _LONGEST_REGION + 1), f"from 1 to {_LONGEST_REGION} sites"),
        ):
            if not isinstance(value := getattr(self, name), Integral) or value not in allowed:
                raise ValueError(f"'{name}' must be {wanted}; got {value!r}.")
        check_n_jobs(self.n_jobs)

    def settings(self) -> dict[str, object]:
        """The options that decide the result, as plain Python values."""
        names = [field.name for field in fields(self) if field.name not in ("n_jobs", "verbose")]
        return {name: np.asarray(getattr(self, name)).item() for name in names}
