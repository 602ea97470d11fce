"""What a lone map and a group of subjects have in common, once they are read."""

from dataclasses import dataclass

from nisel.core._floats import Floats
from nisel.core._linear_model import LinearModel
from nisel.core.noise._protocol import Noise
from nisel.core.space._protocol import Sites, Space
from nisel.io.cohorts._cohort import Cohort


@dataclass(frozen=True, eq=False, kw_only=True)
class SubjectFit:
    """What subjects' images tell beyond their t map. Arrays are (n_sites,) unless stated."""

    model: LinearModel
    se: Floats  # turns t into the effect
    sd: Floats  # what Cohen's d divides by; NaN where d is not defined
    values: Cohort  # a column for each subject


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """The data, as arrays of (n_sites,). It knows nothing of files, options or selection."""

    space: Space
    stat: Floats  # in its own units, and perhaps infinite
    df: float  # infinite for a z map
    z: Floats  # the same as finite z scores
    noise: Noise | None  # None if it could not be estimated, which matters only to a cluster
    effect: Floats | None = None  # a lone map's companion
    subjects: SubjectFit | None = None
    whole: "WholeMap | None" = None


@dataclass(frozen=True, eq=False)
class WholeMap:
    """The same data without a small mask, for the prior to learn from."""

    study: Study
    sites: Sites  # where each of the masked study's sites lies among this one's
