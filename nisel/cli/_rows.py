"""``nisel rows``: which columns hold the signal in rows selected by a global test."""

import argparse
from functools import partial

import nisel
from nisel.cli._options import add_options, add_out_option, given_options
from nisel.cli._running import run_command
from nisel.rows import OPTIONS

SUMMARY = "which tissues or studies hold the signal, in SNPs or voxels selected across all of them"
DESCRIPTION = """\
Combine each row's p-values, and select rows by the result. Within each selected row, test
the columns with p-values that allow for that selection. The columns must be independent,
unless --correlation is given. Given one map a study in place of a table, the rows are voxels."""
EXAMPLES = """\
examples:
  nisel rows pvalues.tsv.gz -o out --threshold 5e-8
  nisel rows z.parquet -o out --scale z --combiner pearson --group-column gene
  nisel rows z.tsv -o out --scale z --correlation auto
  nisel rows study*/zstat1.nii.gz -o out --combiner stouffer"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sources", metavar="TABLE", nargs="+", help="a table, or one map a study")
    add_out_option(parser)
    add_options(parser, OPTIONS)


def run(args: argparse.Namespace) -> None:
    compute = partial(nisel.rows.select_from_files, args.sources, **given_options(args, OPTIONS))
    images = all(map(nisel.io.is_image_source, args.sources))
    others = " and its sidecar" + ", with images" * images
    others += ", and the correlation matrix" * (args.correlation is not None)
    run_command(args, compute, nisel.rows.RowResult, others, images=images)
