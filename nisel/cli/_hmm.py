"""``nisel hmm``: how many of the selected sites along a genome are false."""

from __future__ import annotations

import argparse
from functools import partial
from typing import TYPE_CHECKING

from nisel.cli._options import (
    add_computing_options,
    add_out_option,
    add_output_options,
    given_options,
)
from nisel.cli._running import compute_and_save, show
from nisel.page._terminal import format_facts, format_rows, printable
from nisel.hmm._wording import key_facts, leading_rows, tally

if TYPE_CHECKING:
    from nisel.hmm import TrackBounds

SUMMARY = "bounds on the share of false sites in selected sets, where signal comes in runs"
DESCRIPTION = """\
Fit a hidden Markov model of null and signal sites along the genome. Then bound, from
below and above, the proportion of null sites in each selected set and each region."""
EXAMPLES = """\
examples:
  nisel hmm scores.tsv -o out
  nisel hmm pvalues.tsv -o out --regions genes.bed
  nisel hmm log_ratios.tsv -o out --column tumour_1
  nisel hmm copy_numbers.tsv -o out --design samples.csv --contrast "tumour - control\""""

_OPTIONS = (
    *("column", "kind", "design", "contrast", "manifest", "null", "bandwidth", "max_iter"),
    *("selection", "regions", "p_threshold", "fdr", "method", "beta", "delta", "n_boot"),
    *("n_jobs", "random_state"),
)
_REGIONS = 15
_SHOWN = {
    "set": ("set", ""),
    "position": ("position", ""),
    "n_sites": ("sites", "d"),
    "lower": ("lower", ""),
    "upper": ("upper", ""),
    "posterior_fdr": ("estimate", ""),
    "simes_upper": ("Simes", ""),
    "method": ("method", ""),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "source",
        metavar="TABLE",
        nargs="+",
        help="positions and scores; with --design, a matrix or one bedGraph a sample",
    )
    add_out_option(parser)
    add("--manifest", metavar="TABLE", help="probes' positions, if the rows have only names")

    add = parser.add_argument_group("one score a site").add_argument
    add("--column", metavar="NAME", help="(default: z, p or the like, or the only numeric one)")
    add("--kind", metavar="NAME", help="z, p, neglog10 or score (default: by the column's name)")

    add = parser.add_argument_group("two groups of samples").add_argument
    add("--design", metavar="TABLE", help="one row a sample, matched by name")
    add("--contrast", metavar="NAME", help="a column of two levels, or levels as in 'a - b'")

    add = parser.add_argument_group("the model").add_argument
    add("--null", metavar="NAME", help="normal or estimate (default: estimate only for a score)")
    add("--bandwidth", type=float, metavar="SIZE", help="of the kernel (default: from the data)")
    add("--max-iter", type=int, metavar="N", help="most steps of EM (default: 1000)")

    add = parser.add_argument_group("sets").add_argument
    add("--selection", nargs="+", metavar="NAME", help="p_value, sun_cai, viterbi (default: all)")
    add("--p-threshold", type=float, metavar="P", help="the cut of p_value (default: 0.05)")
    add("--fdr", type=float, metavar="SHARE", help="the level of sun_cai (default: 0.05)")
    add(
        "--regions",
        metavar="FILE",
        help="BED, or the regions.tsv of nisel tracks (default: the runs of the Viterbi path)",
    )

    inference = parser.add_argument_group("inference")
    add = inference.add_argument
    add("--method", metavar="NAME", help="boot3, boot2, boot1, naive or plugin (default: boot3)")
    add("--beta", type=float, metavar="P", help="chance that each bound fails (default: 0.1)")
    add("--delta", type=float, metavar="SHARE", help="of beta, spent on the fit (default: 0.5)")
    add("--n-boot", type=int, metavar="N", help="bootstrap sequences (default: 100)")
    add_computing_options(inference)
    add_output_options(parser)


def run(args: argparse.Namespace) -> None:
    from nisel.hmm._from_files import bound_track
    from nisel.hmm._saving import output_names

    compute = partial(bound_track, args.source, **given_options(args, _OPTIONS))
    result, paths = compute_and_save(args, output_names(args.prefix).values(), compute)
    wrote = f"Wrote {paths['table']}, its sidecar, and a track for a genome browser."
    show(args, "\n".join([*_summarise(result), "", wrote]), paths["report"], result.warnings)


def _summarise(result: TrackBounds) -> list[str]:
    shown = leading_rows(result.table, _REGIONS)
    cells = {
        name: shown[name].map("{:.3f}".format).where(shown[name].notna(), "n/a")
        for name in ("lower", "upper", "posterior_fdr", "simes_upper")
    }
    positions = [
        f"{row.chrom}:{row.start}-{row.end}" if row.kind == "region" else ""
        for row in shown.itertuples()
    ]
    cut = [f"The {_REGIONS} regions with the most signal are shown."]
    rows = format_rows(
        shown.assign(position=positions if any(positions) else None, **cells),
        _SHOWN,
        remarks=cut if len(shown) < len(result.table) else [],
    )
    return [*format_facts(key_facts(result)), "", printable(tally(result)), *rows]
