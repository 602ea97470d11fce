"""``nisel clusters``: corrected cluster effects from one map, or from a package's results."""

import argparse

import nisel
from nisel.cli._options import add_options, add_out_option, given_options
from nisel.cli._running import run_methods
from nisel.clusters import MAP_OPTIONS

SUMMARY = "corrected effects for the clusters of a map, or of SPM, FSL, AFNI or NIDM results"
DESCRIPTION = """\
Find the clusters of an unthresholded z or t map. For each, estimate the mean effect
(in z units) with an interval and a p-value that allow for the cluster having been
picked from the same data. From a package's results, the df, mask, smoothness, effect
and connectivity are read too, and a NIDM pack's threshold; options replace them.

Add --method posterior: it measures best on real studies. The default stays profile."""
EXAMPLES = """\
examples:
  nisel clusters spm_results -o out --contrast 2 --method posterior
  nisel clusters zstat1.nii.gz -o out --regions thresh_zstat1.nii.gz
  nisel clusters run1.feat -o out --contrast 1 --threshold 3.1 --one-sided
  nisel clusters results.nidm.zip -o out
  nisel clusters lh.z.mgh rh.z.mgh -o out --mesh lh.white rh.white --atlas lh.aparc.annot
  nisel clusters zstat1.nii.gz -o out --threshold 3.1 --connectivity 26
  nisel clusters tmap.nii.gz -o out --df 24 --alpha 0.001 --one-sided --fwhm 8
  nisel clusters bucket+tlrc.HEAD -o out --volume SetA_Tstat --acf 0.6 3.5 11
  nisel clusters zstat1.nii.gz -o out --effect cope1.nii.gz --residuals res4d.nii.gz
  nisel clusters --effect cope1.nii.gz --variance varcope1.nii.gz --df 102 -o out"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "map",
        metavar="SOURCE",
        nargs="*",
        help="a z or t map (on a surface, maybe the left and then the right), an SPM or FEAT "
        "folder, an AFNI bucket, or a NIDM-Results pack",
    )
    add_out_option(parser)
    add_options(parser, MAP_OPTIONS, repeated="method")


def run(args: argparse.Namespace) -> None:
    source = args.map if len(args.map) > 1 else next(iter(args.map), None)
    run_methods(args, nisel.estimate_clusters, source, given_options(args, MAP_OPTIONS))
