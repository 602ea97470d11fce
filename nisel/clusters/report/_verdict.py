"""Say in words which test the rows were given, and how they fared."""

from typing import Any

import pandas as pd

from nisel.clusters.questions._verdict import choose_test
from nisel.clusters.report._nouns import row_noun
from nisel.page._formats import CORRECTIONS, count


def name_test(table: pd.DataFrame, settings: dict[str, Any]) -> str:
    """Complete "Each cluster was tested by"."""
    if (test := choose_test(table, settings)).is_family_wise:
        return f"the family-wise error (FWE) p-value of its {'size' if test.is_of_size else 't'}"
    return (
        f"a {'two' if settings['two_sided'] else 'one'}-sided p-value that allows for its "
        f"selection, adjusted across {row_noun(settings)}s by {CORRECTIONS[settings['correction']]}"
    )


def tally(table: pd.DataFrame, settings: dict[str, Any]) -> str:
    """Count the significant rows, in a sentence that lacks its full stop."""
    test = choose_test(table, settings)
    name = (
        "The FWE p of the size"
        if test.is_of_size
        else "The FWE p"
        if test.is_family_wise
        else "Adjusted p"
    )
    return (
        f"{name} is at most {test.alpha:g} in {test.significant(table).sum():,} of "
        f"{count(len(table), row_noun(settings))}"
    )


def filtering_advice(table: pd.DataFrame, settings: dict[str, Any]) -> str:
    """What it takes to report only the significant rows, if that is a question at all."""
    test = choose_test(table, settings)
    significant = test.significant(table)
    if significant.all():
        was_cut = test.is_family_wise and settings["cluster_alpha"] < 1
        return "The intervals already allow for the FWE cut." * was_cut
    if not significant.any():
        return ""
    if settings["method"] == "posterior":
        return "The intervals stay valid if you report only those."
    if test.is_of_size:
        return (
            f"To report only those, run again with a cluster_alpha of {test.alpha:g}: the "
            "intervals then allow for that cut."
        )
    return "If you report only those, give the limits in the full table's fcr_lower and fcr_upper."
