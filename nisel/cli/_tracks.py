"""``nisel tracks``: corrected effects for the regions of a genomic track."""

import argparse
from functools import partial

import nisel
from nisel.cli._options import add_options, add_out_option, given_options
from nisel.cli._running import run_command
from nisel.tracks import OPTIONS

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


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "values",
        metavar="VALUES",
        nargs="+",
        help="a matrix of sites by samples, one bedGraph a sample, or a ready track",
    )
    add_out_option(parser)
    add_options(parser, OPTIONS)


def run(args: argparse.Namespace) -> None:
    compute = partial(nisel.tracks.estimate_from_files, args.values, **given_options(args, OPTIONS))
    run_command(
        args, compute, nisel.tracks.RegionResult, ", its sidecar, and tracks for a genome browser"
    )
