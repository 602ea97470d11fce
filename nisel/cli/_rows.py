"""``nisel rows``: which columns hold the signal in rows selected by a global test."""

import argparse
from functools import partial

from nisel.cli._options import add_out_option, add_output_options, given_options
from nisel.cli._running import compute_and_save, show
from nisel.page._terminal import format_facts, format_rows
from nisel.rows._wording import key_facts, strongest, tally

SUMMARY = "which tissues or studies hold the signal, in SNPs or voxels selected across all of them"
DESCRIPTION = """\
Combine each row's p-values, and select rows by the result. Within each selected row, test
the columns with p-values that allow for that selection. The columns must be independent.
Given one map a study in place of a table, the rows are voxels."""
EXAMPLES = """\
examples:
  nisel rows pvalues.tsv.gz -o out --threshold 5e-8
  nisel rows z.parquet -o out --scale z --combiner pearson --group-column gene
  nisel rows study*/zstat1.nii.gz -o out --combiner stouffer"""

_OPTIONS = (
    *("columns", "name_column", "group_column", "mask_img", "df", "volume", "scale", "combiner"),
    *("threshold", "selection", "selection_alpha", "correction", "alpha"),
)
_ROWS = 15
_SHOWN = {
    "label": ("row", ""),
    "global_neglog10_p": ("-log10 global p", ".1f"),
    "n_found": ("discoveries", "d"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sources", metavar="TABLE", nargs="+", help="a table, or one map a study")
    add_out_option(parser)

    add = parser.add_argument_group("input").add_argument
    add("--scale", metavar="NAME", help="p, z, log or neglog10 (default: p; z for maps)")
    add("--one-sided", action="store_true", help="only positive z scores are evidence")
    add("--columns", nargs="+", metavar="NAME", help="the tests (default: the numeric columns)")
    add("--name-column", metavar="NAME", help="the rows' names (default: id, snp or the like)")
    add("--group-column", metavar="NAME", help="follow up only the best row of each group")
    add("--mask", dest="mask_img", metavar="IMAGE", help="the voxels to test")
    add("--df", type=float, nargs="+", help="of t maps: one for all, or one a map; inf for z")
    add("--volume", metavar="N", help="the volume of each map, by index (from 0) or label")

    add = parser.add_argument_group("selecting rows").add_argument
    add(
        "--combiner",
        metavar="NAME",
        help="fisher, stouffer, minp, or pearson for left-sided p-values (default: fisher)",
    )
    add("--threshold", type=float, metavar="P", help="a fixed cut on the global p-value")
    add("--selection", metavar="NAME", help="or bonferroni, holm or bh (default: bonferroni)")
    add("--selection-alpha", type=float, metavar="RATE", help="its error rate (default: --alpha)")

    add = parser.add_argument_group("within a row").add_argument
    add("--correction", metavar="NAME", help="bh, holm or bonferroni (default: bh)")
    add("--alpha", type=float, metavar="RATE", help="its error rate (default: 0.05)")
    add_output_options(parser)


def run(args: argparse.Namespace) -> None:
    from nisel.rows._columns import output_names
    from nisel.rows._from_files import are_images, select_from_files

    options = given_options(args, _OPTIONS) | {"two_sided": not args.one_sided}
    compute = partial(select_from_files, args.sources, **options)
    names = output_names(args.prefix, images=are_images(args.sources))
    result, paths = compute_and_save(args, names.values(), compute)
    lines = [*format_facts(key_facts(result)), "", tally(result)]
    if result.selected.any():
        lines += ["The strongest:", *format_rows(strongest(result, _ROWS), _SHOWN)]
    wrote = f"Wrote {paths['table']} and its sidecar{', with images' * bool(result.images)}."
    show(args, "\n".join([*lines, "", wrote]), paths["report"], result.warnings)
