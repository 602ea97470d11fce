"""``nisel group``: corrected cluster effects from subjects' images."""

import argparse

import nisel
from nisel.cli._options import add_options, add_out_option, given_options
from nisel.cli._running import run_methods
from nisel.clusters import ARRAY_OPTIONS, GROUP_OPTIONS

SUMMARY = "corrected cluster effects from subjects' contrast images"
DESCRIPTION = """\
Fit a linear model to the subjects' images and find the clusters of the contrast's t map.
For each, estimate the mean effect in the contrast's own units, and Cohen's d where it is
defined, with intervals and a p-value that allow for the cluster having been picked from
the same data. Without a design it is a one-sample test.

In place of images it takes a table of subjects by measures, a connectivity matrix for
each subject, parcellated CIFTI, or MNE's evoked files, with the method posterior.

Add --method posterior: it measures best on real studies. The default stays profile."""
EXAMPLES = """\
examples:
  nisel group sub-*/con_0001.nii -o out --mask mask.nii --method posterior
  nisel group sub-*/con_0001.nii -o out --regions tfce_clusters.nii.gz
  nisel group sub-*/cope.dscalar.nii -o out --mesh L.surf.gii R.surf.gii
  nisel group copes_4d.nii.gz -o out --design scores.csv --contrast score
  nisel group sub-*/con_0001.nii -o out --design participants.tsv \\
      --contrast "patient - control" --covariates age --variance-groups group
  nisel group sub-*/ses-*/con_0001.nii -o out --contrast "post - pre" --follow-up pre post
  nisel group sub-*/ses-*/con_0001.nii -o out --design participants.tsv \\
      --contrast "(patient - control):(post - pre)"
  nisel group copes_4d.nii.gz -o out --design design.mat --contrast design.con:1
  nisel group lh.tsv rh.tsv -o out --design participants.tsv --contrast age --top 5
  nisel group sub-*_relmat.tsv -o out --design participants.tsv --contrast age
  nisel group sub-*_ave.fif -o out --contrast "faces - cars" --cluster-alpha 0.05"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "images",
        metavar="IMAGE",
        nargs="+",
        help="the subjects' contrast images, or one 4D image; or their table or matrices",
    )
    add_out_option(parser)
    add_options(parser, GROUP_OPTIONS | ARRAY_OPTIONS, repeated="method")


def run(args: argparse.Namespace) -> None:
    options = given_options(args, GROUP_OPTIONS | ARRAY_OPTIONS)
    run_methods(args, nisel.clusters.estimate_from_subjects, args.images, options)
