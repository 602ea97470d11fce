"""The conventions of summary statistics: columns' names, ratios, and rows of covariates."""

import re

import numpy as np
import pandas as pd
from scipy.special import ndtri

from nisel.io.tables._cells import as_numbers
from nisel.io.tables._column_names import find_column
from nisel.io.tables._formats import Format

_RATIOS = ("or", "oddsratio", "hr", "hazardratio")
ESTIMATE_NAMES = (
    *("beta", "estimate", "effect", "b", "effectsize", "coef", "logor", "logfc"),
    "log2foldchange",
    *_RATIOS,
)
SE_NAMES = ("se", "standarderror", "stderr", "stderror", "sebeta", "logorse", "lfcse")
# A variant's own effect in PLINK and regenie, best first; then modkit's code for 5mC.
_MAIN_TERMS = (
    *(f"{model}{kind}" for model in ("ADD", "DOM", "REC") for kind in ("", "-CONDTL", "-INT_SNP")),
    *("HET", "HOM", "m"),
)
_MODIFICATION = re.compile(r"[A-Za-z]|([A-Za-z]|\d+),[A-Z]+,\d+")  # m, or with a motif m,CG,0
_TESTS = {"statistic": "", "square": "the square root of ", "test_p": "the z score of "}
_MOST_ROUNDED_TO_0 = 0.1  # the share of t values that rounding may have made 0
_MOST_NEGATIVE = 0.1  # the share of negative cells that a column of ratios may have by mistake
_MOST_UNUSABLE = 0.25  # of the rows; rare variants give many, and the wrong column gives more


def keep_main_term(table: pd.DataFrame, known: Format) -> tuple[pd.DataFrame, list[str]]:
    """Keep the rows of one term, where a variant also has rows for covariates or interactions."""
    column = known.column(table, "term") or find_column(table, ["test"])
    terms = list(table[column].dropna().unique()) if column else []
    main = _main_modification(terms) if known.name == "bedMethyl" else None
    main = main or next((term for term in _MAIN_TERMS if term in terms), None)
    if main is None and known.roles.get("term") == "test":
        main = next(iter(terms), None)
    if main is None or (kept := table[column] == main).all():
        return table, []
    separator = "; " if "," in str(main) else ", "
    others = separator.join([str(term) for term in terms if term != main][:5])
    return table[kept], [
        f"{(~kept).sum():,} rows whose {column} is another term ({others}) were left out, and "
        f"those of {main} used. For another term, give a file of its rows alone."
    ]


def _main_modification(names: list[object]) -> str | None:
    """Choose one of modkit's codes and motifs: 5mC and CpG, or else the first in the alphabet."""
    codes = [name for name in map(str, names) if _MODIFICATION.fullmatch(name)]
    if len(codes) < len(names) and not any("," in name for name in codes):
        return None  # other programs name their rows freely

    def preference(name: str) -> tuple[bool, bool, bool, str]:
        code, _, motif = name.partition(",")
        return code != "m", code != "C", motif != "CG,0", name  # C is any modified cytosine

    return min(codes, key=preference, default=None)


def implied_errors(
    table: pd.DataFrame, known: Format, estimate: str, name: str
) -> tuple[pd.DataFrame, list[str]]:
    """Add standard errors, if the format has only a test of each estimate."""
    role = next((role for role in _TESTS if known.column(table, role)), None)
    if find_column(table, SE_NAMES) or role is None:
        return table, []
    column = known.column(table, role)
    estimates, statistics = as_numbers(table[estimate], name), as_numbers(table[column], name)
    if holds_ratios(estimates):
        estimates = np.log(estimates.where(estimates > 0))
    if role == "square":
        statistics = np.sign(estimates) * np.sqrt(statistics.clip(lower=0))
    elif role == "test_p":
        statistics = np.sign(estimates) * z_of_p(statistics)
    elif known.of_genes and ((statistics == 0) & (estimates != 0)).mean() > _MOST_ROUNDED_TO_0:
        raise ValueError(
            f"Many rows of the {name} have an effect but {column} = 0, as in a test against a "
            f"threshold, which implies no standard error. {known.without_se}"
        )
    errors = estimates / statistics
    return table.assign(SE=errors.where((errors > 0) & (errors < np.inf))), [
        f"There is no standard error, so it was taken as the effect over {_TESTS[role]}{column}, "
        f"whose rounding it shares.{f' {known.without_se}' * (not known.of_genes)}"
    ]


def z_of_p(p: pd.Series) -> pd.Series:
    """The size of the z score of each two-sided p-value. One that underflowed gets the largest."""
    return (p.clip(lower=np.finfo(np.float64).tiny) / 2).transform(ndtri).abs()


def holds_ratios(estimates: pd.Series) -> bool:
    """Tell odds and hazard ratios by their name, unless they are logarithms already."""
    is_named = find_column([str(estimates.name)], _RATIOS)
    return bool(is_named and (estimates < 0).sum() <= _MOST_NEGATIVE * estimates.count())


def usable_effects(
    estimates: pd.Series, se: pd.Series, name: str
) -> tuple[pd.Series, pd.Series, list[str]]:
    """Drop the few rows of a fit that failed, and put the estimates on the errors' scale."""
    refuse_first(se, se < 0, name, "a finite, positive number")
    failed = {
        "a finite, positive number": (se, (se == 0) | (se == np.inf)),
        "a finite number": (estimates, estimates.abs() == np.inf),
        "a ratio above 0": (estimates, (estimates == 0) & holds_ratios(estimates)),
    }
    unusable, cautions = pd.concat([odd for _, odd in failed.values()], axis=1).any(axis=1), []
    if unusable.mean() > _MOST_UNUSABLE:
        for cure, (numbers, odd) in failed.items():
            refuse_first(numbers, odd, name, cure)
    if unusable.any():
        cautions.append(
            f"{unusable.sum():,} rows, first row {unusable.idxmax() + 1}, have an infinite "
            "estimate, a ratio of 0, or a standard error of 0 or infinity, and were left out."
        )
    logs, of_ratios = _on_scale_of_errors(estimates[~unusable], se, name)
    return logs, se[~unusable], cautions + of_ratios


def _on_scale_of_errors(
    estimates: pd.Series, se: pd.Series, name: str
) -> tuple[pd.Series, list[str]]:
    """Take the logarithms of ratios in the table called `name`, and say so."""
    if not find_column([str(estimates.name)], _RATIOS):
        return estimates, []
    if not holds_ratios(estimates):
        return estimates, [
            f"The column {estimates.name!r} is named like a ratio, but has negative values. It "
            "was used as it is, with no logarithm."
        ]
    refuse_first(estimates, estimates <= 0, name, "a ratio above 0")
    return estimates.transform(np.log), [
        f"The column {estimates.name!r} holds ratios. Results are their natural logarithms, and "
        f"{se.name!r} was taken to be on that scale."
    ]


def refuse_first(numbers: pd.Series, odd: pd.Series, name: str, cure: str) -> None:
    """Refuse the first `odd` cell of a column of the table called `name`."""
    if odd.any():
        raise ValueError(
            f"Row {odd.idxmax() + 1} of the {name} has {numbers[odd.idxmax()]:g} in the column "
            f"{numbers.name!r}. Give {cure}, or NA."
        )
