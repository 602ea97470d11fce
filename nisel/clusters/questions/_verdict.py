"""The one test that is shown beside each interval, and why the two may disagree."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nisel.clusters.questions._notes import SEPARATOR, split_note

# The test is significant, and the interval holds 0.
_LARGE_BUT_UNCERTAIN = (
    "the size is more than noise makes, but the mean effect is too uncertain to exclude 0"
)
_CLEAR_BUT_UNCERTAIN = (
    "the test tells the cluster from noise, but the mean effect is too uncertain to exclude 0"
)
_ONE_SIDE_ASKS_LESS = (
    "the test is significant, but it is one-sided, and the two-sided interval needs more evidence "
    "to exclude 0"
)
# The test is not significant, and the interval excludes 0.
_SIZE_ALONE = (
    "the interval excludes 0, but the test looks only at the size, which noise could reach "
    "somewhere in the map"
)
_DRAWS_ON_THE_MAP = (
    "the interval, which draws on the rest of the map, excludes 0, but the test looks at the "
    "cluster alone and allows for the number of clusters"
)
_MANY_CLUSTERS = "the interval excludes 0, but only the test allows for the number of clusters"
# The interval lies on the side of 0 that the cluster was not selected on.
_SIDE_NOT_TESTED = "the interval lies below 0, but the test looks only for positive effects"
_OTHER_SIGN = "the interval and the peak lie on opposite sides of 0, so the sign is in doubt"


@dataclass(frozen=True)
class RowTest:
    """A column of p-values, which are significant up to `alpha`."""

    column: str
    alpha: float
    single_sites: bool = False

    @property
    def is_of_size(self) -> bool:
        return self.is_family_wise and not self.single_sites

    @property
    def is_family_wise(self) -> bool:
        return self.column == "p_fwe"

    @property
    def heading(self) -> str:
        return "p FWE" if self.is_family_wise else "p adjusted"

    def significant(self, table: pd.DataFrame) -> pd.Series:
        return table[self.column] <= self.alpha


def choose_test(table: pd.DataFrame, settings: Mapping[str, Any]) -> RowTest:
    """Cluster-level FWE if it was asked for, and otherwise the adjusted p-value."""
    # A permutation p-value can be exactly 0.1, which is more than the float 1 - 0.9.
    alpha = round(1 - settings["level"], 12)
    if "p_fwe" in table:
        single_sites = settings.get("single_sites", False)
        return RowTest("p_fwe", min(settings["cluster_alpha"], alpha), single_sites)
    return RowTest("p_adjusted", alpha)


def disagreements(table: pd.DataFrame, settings: Mapping[str, Any]) -> pd.Series:
    """For each row, why its interval and its test disagree, or "" if they do not."""
    test = choose_test(table, settings)
    rows = zip(table.to_dict("records"), test.significant(table), strict=True)
    reasons = [_reason(row, is_significant, test, settings) for row, is_significant in rows]
    return pd.Series(reasons, index=table.index, dtype="str")


def with_disagreements(table: pd.DataFrame, settings: Mapping[str, Any]) -> pd.DataFrame:
    """Add its reason to the note of each row that lacks it, as those of older results do."""
    notes = [
        SEPARATOR.join(dict.fromkeys([*split_note(note), *split_note(reason)]))
        for note, reason in zip(table["note"], disagreements(table, settings), strict=True)
    ]
    return table.assign(note=pd.Series(notes, index=table.index, dtype=table["note"].dtype))


def _reason(
    row: Mapping[Any, Any], is_significant: bool, test: RowTest, settings: Mapping[str, Any]
) -> str:
    if any(pd.isna(row[name]) for name in ("ci_lower", "ci_upper", test.column)):
        return ""
    is_one_sided, is_posterior = not settings["two_sided"], settings["method"] == "posterior"
    sign = 1 if is_one_sided or row["peak_stat"] > 0 else -1
    inner, outer = sorted([sign * row["ci_lower"], sign * row["ci_upper"]])
    if outer < 0:
        return _SIDE_NOT_TESTED if is_one_sided and not is_significant else _OTHER_SIGN
    if (inner > 0) == is_significant:
        return ""
    if test.is_of_size:
        return _LARGE_BUT_UNCERTAIN if is_significant else _SIZE_ALONE
    if not is_significant:
        return _DRAWS_ON_THE_MAP if is_posterior else _MANY_CLUSTERS
    # The other methods' limits invert their test, with half the error rate on each side.
    if is_one_sided and not is_posterior and row["p_value"] >= test.alpha / 2:
        return _ONE_SIDE_ASKS_LESS
    return _CLEAR_BUT_UNCERTAIN
