"""``nisel tracks``: corrected effects for the regions of a genomic track."""

from __future__ import annotations

import argparse
from functools import partial
from typing import TYPE_CHECKING

from nisel.cli._options import (
    add_computing_options,
    add_level_option,
    add_out_option,
    add_output_options,
    add_test_options,
    given_options,
)
from nisel.cli._running import compute_and_save, show
from nisel.page._terminal import ESTIMATES, P_VALUES, format_facts, format_rows
from nisel.tracks._wording import key_facts, strongest, tally

if TYPE_CHECKING:
    from nisel.tracks import RegionResult

SUMMARY = "corrected effects for differentially methylated regions, or those of any track"
DESCRIPTION = """\
Fit a linear model at each site, and merge neighbouring sites whose effect passes a
threshold. For each region, estimate the mean effect with an interval and a p-value that
allow for the region having been picked from the same data. Without --design, VALUES is
a ready track of estimates and standard errors."""
EXAMPLES = """\
examples:
  nisel tracks betas.tsv.gz -o out --design samples.csv --contrast group
  nisel tracks betas.parquet -o out --manifest probes.csv --design samples.csv \\
      --contrast "tumour - control" --covariates age sex
  nisel tracks *.bedGraph -o out --design samples.csv --contrast group --threshold 10
  nisel tracks effects.tsv -o out --correlation-length 300"""

_INPUTS = (
    *("design", "manifest", "contrast", "covariates", "exclude"),
    *("correlation_length", "estimate_column", "se_column"),
)
_ROWS = 15
_SHOWN = {
    "region_id": ("id", "d"),
    "chrom": ("chrom", ""),
    "start": ("start", "d"),
    "end": ("end", "d"),
    "n_sites": ("sites", "d"),
    **ESTIMATES,
    **P_VALUES,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "values",
        metavar="VALUES",
        nargs="+",
        help="a matrix of sites by samples, one bedGraph a sample, or a ready track",
    )
    add_out_option(parser)
    add("--manifest", metavar="TABLE", help="probes' positions, if the rows have only names")

    add = parser.add_argument_group("the model").add_argument
    add("--design", metavar="TABLE", help="one row a sample, matched by name")
    add("--contrast", metavar="NAME", help="a column, or an expression such as 'a - b'")
    add(
        "--covariates",
        nargs="*",
        metavar="COLUMN",
        help="columns to adjust for; none if no name follows (default: all but identifiers)",
    )
    add("--exclude", nargs="+", action="extend", metavar="SAMPLE", help="samples to leave out")
    add("--variance-groups", metavar="COLUMN", help="let these groups differ in covariance")

    add = parser.add_argument_group("a ready track").add_argument
    add(
        "--correlation-length",
        type=float,
        metavar="BASES",
        help="errors d bases apart have correlation exp(-d / BASES); 0 for independent sites",
    )
    add("--estimate-column", metavar="NAME", help="(default: estimate, effect, beta or the like)")
    add("--se-column", metavar="NAME", help="(default: se, stderr or the like)")

    add = parser.add_argument_group("regions").add_argument
    add(
        "--threshold",
        type=float,
        metavar="SIZE",
        help="effect that a site must pass, in the values' units (default: 0.1)",
    )
    add("--one-sided", action="store_true", help="find positive regions only")
    add("--max-gap", type=float, metavar="BASES", help="widest gap in a region (default: 5000)")
    add("--smoothing", type=int, metavar="SITES", help="odd width of a running mean (default: 1)")
    add("--max-sites", type=int, metavar="N", help="longest region (default: 500)")

    inference = parser.add_argument_group("inference")
    add = inference.add_argument
    add(
        "--inflation",
        type=float,
        metavar="SHARE",
        help="added to each site's variance (default: 0.15; 0 for a ready track)",
    )
    add("--profile", metavar="NAME", help="covariance or uniform (default: covariance)")
    add_level_option(inference)
    add_test_options(inference, rows="regions")
    add_computing_options(inference)
    add_output_options(parser)


def run(args: argparse.Namespace) -> None:
    from nisel.tracks._estimate import estimate_regions
    from nisel.tracks._from_files import estimate_from_files
    from nisel.tracks._result import output_names

    options = given_options(args, [*_INPUTS, *(estimate_regions.__kwdefaults__ or {})])
    options |= {"two_sided": not args.one_sided, "verbose": int(not args.quiet)}
    compute = partial(estimate_from_files, args.values, **options)
    result, paths = compute_and_save(args, output_names(args.prefix).values(), compute)
    wrote = f"Wrote {paths['table']}, its sidecar, and tracks for a genome browser."
    show(args, "\n".join([*_summarise(result), "", wrote]), paths["report"], result.warnings)


def _summarise(result: RegionResult) -> list[str]:
    lines = [*format_facts(key_facts(result)), "", tally(result)]
    if result.table.empty:
        return lines
    shown = strongest(result.table, _ROWS)
    which = f"The {len(shown)} with the smallest p" if len(shown) < len(result.table) else "All"
    heading = f"{which}, with {100 * result.settings['level']:g}% intervals:"
    return [*lines, heading, *format_rows(shown, _SHOWN)]
