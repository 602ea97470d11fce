"""The options of an analysis of regions. Quick to load."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from nisel.core import _options as shared
from nisel.core._checks import check_size
from nisel.core._options import Option, check_options, option, options_of

_LONGEST_REGION = 2000


def _check_gap(name: str, value: object) -> None:
    if not (isinstance(value, Real) and value == math.inf):
        check_size(name, value)


@dataclass(frozen=True)
class RegionOptions:
    """How regions are formed and analysed. An instance is valid."""

    threshold: float = option(
        float,
        "The effect that a site must be strictly beyond, in the values' units.",
        0.1,
        check=check_size,
        metavar="SIZE",
    )
    max_gap: float = option(
        float,
        "Sites further apart than this are not neighbours.",
        5000,
        check=_check_gap,
        metavar="BASES",
    )
    inflation: float = option(
        float,
        "Share added to each site's variance; for a ready track, 0 unless given.",
        0.15,
        check=check_size,
        metavar="SHARE",
    )
    level: float = option(shared.LEVEL)
    two_sided: bool = option(bool, "Find negative regions too; p-values are then doubled.", True)
    smoothing: int = option(
        int, "Odd number of sites in a running mean. Estimates are then of the smoothed effect.", 1
    )
    max_sites: int = option(int, "Longer regions are listed but not analysed.", 500)
    profile: str = option(
        str,
        "Assumed shape of the effect: flat, or that of each site's covariance with the mean. auto "
        "is uniform, and covariance for the paper's method.",
        "auto",
        ("auto", "covariance", "uniform"),
    )
    min_effect: float | None = option(shared.MIN_EFFECT)
    correction: str = option(shared.CORRECTION)
    n_jobs: int = option(shared.N_JOBS)
    random_state: int = option(shared.SEED)
    verbose: int = option(shared.VERBOSE)
    method: str = option(
        str,
        "conditional holds given each region's selection. posterior fits a prior to the track, "
        "and is tighter. paper is conditional without nisel's safeguards.",
        "conditional",
        ("conditional", "posterior", "paper"),
    )

    def __post_init__(self) -> None:
        check_options(self)
        for name, allowed, wanted in (
            ("smoothing", range(1, 1000, 2), "an odd number of sites below 1000, or 1 for none"),
            ("max_sites", range(1, _LONGEST_REGION + 1), f"from 1 to {_LONGEST_REGION} sites"),
        ):
            if not isinstance(value := getattr(self, name), Integral) or value not in allowed:
                raise ValueError(f"'{name}' must be {wanted}; got {value!r}.")

    @property
    def shape(self) -> str:
        """The profile in force."""
        usual = "covariance" if self.method == "paper" else "uniform"
        return usual if self.profile == "auto" else self.profile

    def settings(self) -> dict[str, Any]:
        """The options that decide the result, as plain Python values."""
        plain = {n: v.item() if hasattr(v, "item") else v for n, v in vars(self).items()}
        del plain["n_jobs"], plain["verbose"]
        plain["seed"] = plain.pop("random_state")
        return plain | {"profile": self.shape}


SAMPLE_OPTIONS = {
    "contrast": Option(str, shared.CONTRAST_HELP),
    "covariates": shared.COVARIATES,
    "subject": shared.SUBJECT,
    "exclude": Option(str, "Samples to leave out.", many="+", metavar="SAMPLE"),
    "variance_groups": shared.VARIANCE_GROUPS,
}
READY_OPTIONS = {
    "correlation_length": Option(
        float,
        "A ready track's errors d bases apart have correlation exp(-d / this); 0 for none.",
        metavar="BASES",
    ),
    "estimate_column": Option(str, "A ready track's estimates, if not named as usual."),
    "se_column": Option(str, "Its standard errors, if not named as usual."),
}
OPTIONS = {"manifest": shared.MANIFEST, "design": shared.DESIGN}
OPTIONS |= SAMPLE_OPTIONS | READY_OPTIONS | options_of(RegionOptions)
