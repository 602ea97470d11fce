"""The options of a row test, checked. Quick to load."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeAlias

from nisel.core import _options as shared
from nisel.core._checks import check_choice, check_probability
from nisel.core._options import CORRECTIONS, Option, check_options, option, options_of

Function: TypeAlias = Callable[[Any], Any]
_COMBINERS = ("fisher", "stouffer", "pearson", "minp")


@dataclass(frozen=True)
class Options:
    """How rows are selected and their columns tested. An instance is valid."""

    combiner: str | Function = option(
        str,
        "The test of a row; pearson takes left-sided p-values, and returns two-sided ones.",
        "fisher",
        _COMBINERS,
        check=lambda name, value: (
            None if callable(value) else check_choice(name, value, _COMBINERS)
        ),
    )
    threshold: float | None = option(
        float, "A fixed cut on the global p-value, in place of `selection`.", metavar="P"
    )
    alpha: float = option(
        float, "The error rate within each selected row.", 0.05, check=check_probability
    )
    selection: str | None = option(
        str,
        "How rows are selected without a `threshold`; by default bonferroni.",
        None,
        CORRECTIONS,
    )
    selection_alpha: float | None = option(
        float, "The error rate of `selection`; by default `alpha`.", check=check_probability
    )
    correction: str = option(
        replace(shared.CORRECTION, help="Within each row: bh for its FDR, the others for its FWER.")
    )
    scale: str = option(
        str,
        "What the values are: p-values, z scores (the default for maps), ln p, or -log10 p.",
        "p",
        ("p", "z", "log", "neglog10"),
    )
    two_sided: bool = option(bool, "Negative z scores count as evidence too.", True)
    correlation: Any = option(
        str,
        "The columns' correlation in null rows: a table of the matrix, or auto to estimate it. It "
        "needs z scores or one-sided p-values. By default the columns are taken as independent.",
        metavar="auto|FILE",
    )

    def __post_init__(self) -> None:
        check_options(self)
        if self.threshold is not None:
            if not (isinstance(self.threshold, Real) and 0 < self.threshold < 1):
                raise ValueError(
                    "'threshold' is a cut on the global p-value, strictly between 0 and 1, such "
                    f"as 5e-8; got {self.threshold!r}."
                )
            if self.selection or self.selection_alpha:
                raise ValueError(
                    "'threshold' is a fixed cut, which replaces 'selection' and "
                    "'selection_alpha'. Give it or them, not both."
                )
        has_sides = self.scale == "z" or self.correlation is not None
        if not self.two_sided and (not has_sides or self.combiner == "pearson"):
            raise ValueError(
                "A one-sided test needs z scores (scale 'z') and a combiner other than "
                "'pearson'. P-values are used as they are given, so leave the option out."
            )
        if self.correlation is None:
            return
        if callable(self.combiner):
            raise ValueError(
                "'correlation' does not work with a function as the combiner. Choose one of "
                f"{', '.join(_COMBINERS)}."
            )
        if self.scale != "z" and self.two_sided and self.combiner != "pearson":
            raise ValueError(
                "'correlation' needs each test's sign, which two-sided p-values have lost. Give z "
                "scores, with --scale z (scale='z'). If the p-values are one-sided, say so with "
                "--one-sided (two_sided=False), or use the combiner 'pearson' on left-sided ones."
            )

    @property
    def estimates_correlation(self) -> bool:
        return isinstance(self.correlation, str) and self.correlation == "auto"

    @property
    def rule(self) -> str:
        return (self.selection or "bonferroni") if self.threshold is None else "fixed"

    @property
    def rule_level(self) -> float:
        """The fixed cut, or the error rate across rows. No selected row is above it."""
        return float(self.threshold or self.selection_alpha or self.alpha)

    @property
    def tries_both_signs(self) -> bool:
        """Whether the left and the right tails are each combined, and the better one doubled."""
        signed_sum = self.combiner == "stouffer" and self.scale == "z" and self.two_sided
        return self.combiner == "pearson" or signed_sum

    def as_settings(self) -> dict[str, Any]:
        return {
            "combiner": "custom" if callable(self.combiner) else self.combiner,
            "scale": self.scale,
            "two_sided": bool(self.two_sided) if self.scale == "z" or not self.two_sided else None,
            "selection": self.rule,
            "threshold" if self.rule == "fixed" else "selection_alpha": self.rule_level,
            "correction": self.correction,
            "alpha": float(self.alpha),
            "correlation": self._correlation_source(),
        }

    def _correlation_source(self) -> str | None:
        if isinstance(self.correlation, str | os.PathLike):
            return os.fspath(self.correlation)
        return None if self.correlation is None else "given"


TABLE_OPTIONS = {
    "columns": Option(
        str, "The tests; by default the numeric columns, less identifiers and positions.", many="+"
    ),
    "name_column": Option(
        str, "The rows' names; by default a column such as id or snp, else the first other one."
    ),
    "group_column": Option(str, "Follow up only the best row of each group in this column."),
}
IMAGE_OPTIONS = {
    "mask_img": shared.MASK,
    "df": replace(shared.DF, help="Of t maps: one for all, or one a map; inf for z.", many="+"),
    "volume": shared.VOLUME,
}
OPTIONS = TABLE_OPTIONS | IMAGE_OPTIONS | options_of(Options)
