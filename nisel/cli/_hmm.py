"""``nisel hmm``: how many of the selected sites along a genome are false."""

import argparse
from functools import partial

import nisel
from nisel.cli._options import add_options, add_out_option, given_options
from nisel.cli._running import run_command
from nisel.hmm import OPTIONS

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


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="TABLE",
        nargs="+",
        help="positions and scores; with --design, a matrix or one bedGraph a sample",
    )
    add_out_option(parser)
    add_options(parser, OPTIONS)


def run(args: argparse.Namespace) -> None:
    compute = partial(nisel.hmm.bound_track, args.source, **given_options(args, OPTIONS))
    run_command(
        args, compute, nisel.hmm.TrackBounds, ", its sidecar, and a track for a genome browser"
    )
