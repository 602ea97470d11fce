"""``nisel rcc``: intervals that allow for rank."""

import argparse
from functools import partial

import nisel
from nisel.cli._options import add_options, add_out_option, given_options
from nisel.cli._running import run_command
from nisel.rcc import OPTIONS

SUMMARY = "intervals for the top-ranked SNPs, voxels, peaks or parcels"
DESCRIPTION = """\
Rank estimates by significance, and give each a corrected value and an interval that allow
for its rank. TABLE holds every estimate that competed, with its standard error, as GWAS
summary statistics and the results of DESeq2, limma and edgeR do. It may also be a z or t map."""
EXAMPLES = """\
examples:
  nisel rcc gwas.tsv.gz -o out --top 1000
  nisel rcc gwas.tsv.gz -o out --block-column locus
  nisel rcc hits.tsv -o out --p-threshold 5e-8
  nisel rcc effects.csv -o out --estimate-column slope --se-column error
  nisel rcc zstat1.nii.gz -o out --unit peaks --top 20
  nisel rcc zstat1.nii.gz -o out --atlas labels.nii.gz"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="TABLE", help="estimates and standard errors, or a map")
    add_out_option(parser)
    add_options(parser, OPTIONS)


def run(args: argparse.Namespace) -> None:
    compute = partial(nisel.rcc.intervals_from_file, args.source, **given_options(args, OPTIONS))
    run_command(
        args, compute, nisel.rcc.RankResult, "", images=nisel.io.is_image_source(args.source)
    )
