"""``nisel demo``: the cluster analysis of a real map that needs no download."""

import argparse

import nisel
from nisel.cli._options import add_options, given_options
from nisel.cli._running import run_methods
from nisel.clusters import OPTIONS

_THRESHOLD = 3.09
_METHODS = ("posterior", "profile", "extent")  # "paper" would take minutes

SUMMARY = "analyse a real motor map that ships with nilearn"
DESCRIPTION = """\
Run 'nisel clusters' on the z map of left against right button presses that ships with
nilearn (NeuroVault image 10426), by default with --threshold 3.09 and every method but
the slow 'paper'. It needs no network. The map is clipped at ±7.94, so the effects
of its strongest clusters are understated."""
EXAMPLES = """\
examples:
  nisel demo out
  nisel demo out --cluster-threshold 10 --seed 1 --overwrite"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", metavar="OUT", help="folder for the results")
    add_options(parser, OPTIONS, repeated="method")


def run(args: argparse.Namespace) -> None:
    from nilearn.datasets import load_sample_motor_activation_image

    # An infinite df declares a z map, which this one's header omits to do.
    options = {"df": float("inf")} | given_options(args, OPTIONS)
    if args.regions_img is None:
        options.setdefault("method", _METHODS)
        if args.alpha is None and args.height_control in (None, "fpr"):
            options.setdefault("threshold", _THRESHOLD)
    run_methods(args, nisel.estimate_clusters, load_sample_motor_activation_image(), options)
