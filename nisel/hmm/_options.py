"""The options of bounds along a genome. Quick to load."""

from dataclasses import dataclass
from pathlib import Path

from nisel.core import _options as shared
from nisel.core._checks import check_probability
from nisel.core._options import Option, option, options_of

BOOTSTRAPS = ("boot3", "boot2", "boot1", "naive")
POLICIES = ("p_value", "sun_cai", "viterbi")


@dataclass(frozen=True)
class BoundOptions:
    """How sets are chosen and bounded."""

    method: str = option(
        str,
        "boot3, boot1 and naive repeat the selection on simulated data, so fixed sets get boot2 "
        "instead. plugin ignores the error of the fit. oracle needs the true model, in Python.",
        "boot3",
        (*BOOTSTRAPS, "plugin", "oracle"),
    )
    beta: float = option(float, "The chance that each bound fails.", 0.1, check=check_probability)
    p_threshold: float = option(
        float,
        "The policy p_value takes the sites with p below this.",
        0.05,
        check=check_probability,
    )
    fdr: float = option(
        float,
        "The policy sun_cai takes the largest set whose posterior FDR is at most this.",
        0.05,
        check=check_probability,
    )
    delta: float = option(
        float,
        "The share of `beta` that boot1 and boot2 spend on the error of the fit.",
        0.5,
        check=check_probability,
    )
    n_boot: int = option(int, "The number of bootstrap sequences.", 100)
    n_jobs: int = option(shared.N_JOBS)


OPTIONS = {
    "manifest": shared.MANIFEST,
    "column": Option(str, "The scores; by default z, p, LOG10P or the like, or the only numbers."),
    "kind": Option(
        str,
        "What the column holds; neglog10 is -log10 p. By default as its name says, or else score.",
        choices=("z", "p", "neglog10", "score"),
    ),
    "design": shared.DESIGN,
    "contrast": Option(str, "Two groups to compare by ranks: a column of two levels, or 'a - b'."),
    "subject": shared.SUBJECT,
    "null": Option(
        str,
        "The null density: standard normal, or estimated. By default only a score's is estimated.",
        choices=("normal", "estimate"),
    ),
    "bandwidth": Option(float, "The SD of the normal kernel. By default, Silverman's rule."),
    "fitting": Option(
        str,
        "separated keeps gains from losses and each density from absorbing another, and lets the "
        "bounds allow for waves in the noise. paper is plain EM with two states.",
        "separated",
        ("separated", "paper"),
    ),
    "max_iter": Option(int, "The most EM steps to take.", 1000),
    "selection": Option(str, "The policies whose sets are bounded.", POLICIES, POLICIES, many="+"),
    "regions": Option(
        Path,
        "BED, or the table of nisel tracks. By default, the runs of signal on the Viterbi path.",
    ),
    **options_of(BoundOptions),
    "random_state": shared.SEED,
}
