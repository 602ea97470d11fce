"""The options of an analysis of ranks. Quick to load."""

import math
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path

from nisel.core import _options as shared
from nisel.core._options import Option, check_options, option, options_of


@dataclass(frozen=True)
class Options:
    """What every kind of input shares. An instance is valid."""

    level: float = option(shared.LEVEL)
    use_abs: bool = option(
        bool, "Rank by absolute value, so that negative estimates compete too.", True
    )
    debias: bool | str = option(
        str,
        "What the bootstrap takes as true: the estimates (no; the paper's Algorithm 2, or 5 for "
        "absolute values), or de-biased ones (yes; Algorithm 4). The envelope spans the intervals "
        "from deconvolved estimates and from spread-out ones, and covers best. With blocks, "
        "fitted priors take its place, since the bootstrap does not know their LD.",
        "envelope",
        ("envelope", True, False),
    )
    pooling: str | None = option(
        str,
        "Pool each rank's errors in the estimates' units, or in standard errors. By default raw "
        "if `debias` is no, as in the paper, and otherwise standardized.",
        choices=("raw", "standardized"),
    )
    top: int | None = option(
        int,
        "Report only this many ranks, which saves time and memory. All estimates still compete.",
    )
    n_boot: int = option(int, "Number of bootstrap replicates.", 1000)
    random_state: int = option(shared.SEED)

    def __post_init__(self) -> None:
        check_options(self)
        if self.top is not None and not (isinstance(self.top, Integral) and self.top > 0):
            raise ValueError(f"'top' is a number of ranks, from 1 up; got {self.top!r}.")
        fewest = math.ceil(2 / (1 - self.level) - 1e-6)
        if not (isinstance(self.n_boot, Integral) and self.n_boot >= fewest):
            raise ValueError(
                f"'n_boot' must be a whole number, at least {fewest} to reach the tails of "
                f"level={self.level}; got {self.n_boot!r}."
            )

    @property
    def standardized(self) -> bool:
        return self.pooling == "standardized" or (self.pooling is None and bool(self.debias))


def check_p_threshold(value: float | None) -> None:
    if value is not None and not (isinstance(value, Real) and 1e-320 < value <= 1):
        raise ValueError(
            f"'p_threshold' is a p-value above 0 and up to 1, such as 5e-8; got {value!r}."
        )


TABLE_OPTIONS = {
    "estimate_column": Option(str, "A table's estimates; by default beta, OR or the like."),
    "se_column": Option(str, "Its standard errors; by default se or the like."),
    "id_column": Option(str, "Its rows' names; by default SNP, rsid or the like."),
    "block_column": Option(
        str, "Labels, such as LD blocks. Only each one's best row is ranked, whatever the LD."
    ),
    "p_threshold": Option(
        float,
        "For winners without their competitors: the p-value that they had to pass, two-sided if "
        "both signs are ranked. Each is then corrected for passing it, in place of its rank. 1 "
        "says that no estimate was left out.",
        metavar="P",
    ),
}
IMAGE_OPTIONS = {
    "unit": Option(
        str,
        "What is ranked in a map. By default parcels if there is an atlas, and otherwise voxels.",
        choices=("voxels", "peaks", "parcels"),
    ),
    "atlas_img": Option(
        Path,
        "Whole-number labels on the map's grid. Parcels are ranked by their mean z.",
        flag="--atlas",
    ),
    "mask_img": shared.MASK,
    "fwhm": replace(shared.FWHM, help=shared.FWHM.help.replace("residuals, ", "")),
    "df": shared.DF,
    "contrast": shared.SOURCE_CONTRAST,
    "volume": shared.VOLUME,
}
OPTIONS = TABLE_OPTIONS | IMAGE_OPTIONS | options_of(Options)
