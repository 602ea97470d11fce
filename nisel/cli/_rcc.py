"""``nisel rcc``: intervals that allow for rank."""

import argparse
from functools import partial

from nisel.cli._options import add_level_option, add_out_option, add_output_options, given_options
from nisel.cli._running import compute_and_save, show
from nisel.page._terminal import ESTIMATES, format_facts, format_rows
from nisel.rcc._wording import key_facts

SUMMARY = "intervals for the top-ranked SNPs, voxels, peaks or parcels"
DESCRIPTION = """\
Rank estimates by significance, and give each a corrected value and an interval that allow
for its rank. TABLE holds every estimate that competed, with its standard error, as GWAS
summary statistics do. It may also be a z or t map."""
EXAMPLES = """\
examples:
  nisel rcc gwas.tsv.gz -o out --top 1000
  nisel rcc effects.csv -o out --estimate-column slope --se-column error
  nisel rcc zstat1.nii.gz -o out --unit peaks --top 20
  nisel rcc zstat1.nii.gz -o out --atlas labels.nii.gz"""

_DEBIAS = {"envelope": "envelope", "yes": True, "no": False}
_SHARED = ("level", "pooling", "top", "n_boot", "random_state")
_ROWS = 15
_SHOWN = {
    **{name: (name, "") for name in ("rank", "row", "id", "parcel")},
    **{axis: (axis, ".0f") for axis in "xyz"},
    **ESTIMATES,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="TABLE", help="estimates and standard errors, or a map")
    add_out_option(parser)

    add = parser.add_argument_group("a table").add_argument
    add("--estimate-column", metavar="NAME", help="(default: beta, estimate, OR or the like)")
    add("--se-column", metavar="NAME", help="(default: se, standard_error or the like)")
    add("--id-column", metavar="NAME", help="(default: SNP, rsid, ID or the like)")
    add("--block-column", metavar="NAME", help="rank only the best row of each block")

    add = parser.add_argument_group("a map").add_argument
    add("--unit", metavar="NAME", help="voxels, peaks or parcels (default: voxels)")
    add("--atlas", dest="atlas_img", metavar="IMAGE", help="labels of the parcels to rank")
    add("--mask", dest="mask_img", metavar="IMAGE", help="(default: the voxels with data)")
    add("--fwhm", type=float, nargs="+", metavar="MM", help="noise smoothness (default: found)")
    add("--df", type=float, help="degrees of freedom of a t map")
    add("--contrast", metavar="NAME", help="one of several in an SPM, FSL, AFNI or NIDM source")
    add("--volume", metavar="N", help="one volume of a 4D image, by index or label")

    inference = parser.add_argument_group("inference")
    add = inference.add_argument
    add_level_option(inference)
    add("--one-sided", action="store_true", help="rank by signed value, largest first")
    add("--top", type=int, metavar="N", help="report only the best N ranks (default: all)")
    add("--debias", choices=_DEBIAS, default="envelope", help="(default: envelope)")
    add("--pooling", metavar="NAME", help="raw or standardized (default: raw with --debias no)")
    add("--n-boot", type=int, metavar="N", help="bootstrap replicates (default: 1000)")
    add("--seed", type=int, dest="random_state", metavar="N", help="random seed (default: 0)")
    add_output_options(parser)


def run(args: argparse.Namespace) -> None:
    from nisel.io.packages._reader import is_image_source
    from nisel.rcc._from_files import IMAGE_OPTIONS, TABLE_OPTIONS, intervals_from_file
    from nisel.rcc._result import output_names

    options = given_options(args, [*_SHARED, *TABLE_OPTIONS, *IMAGE_OPTIONS])
    options |= {"use_abs": not args.one_sided, "debias": _DEBIAS[args.debias]}
    compute = partial(intervals_from_file, args.source, **options)
    names = output_names(args.prefix, images=is_image_source(args.source))
    result, paths = compute_and_save(args, names.values(), compute)
    best = result.table.nsmallest(_ROWS, "rank")
    lines = [
        *format_facts(key_facts(result)),
        f"\nThe best {len(best)}, with {100 * result.settings['level']:g}% intervals:",
        *format_rows(best, _SHOWN),
        f"\nWrote {paths['table']}.",
    ]
    show(args, "\n".join(lines), paths["report"], result.warnings)
