"""``nisel bids``: corrected cluster effects for every map of a derivative."""

import argparse
import sys

import nisel
from nisel.bids import OPTIONS
from nisel.cli._options import add_options, given_options
from nisel.cli._running import DEFAULT_NOTICE, computing

SUMMARY = "corrected cluster effects for every map of a FitLins or nilearn derivative"
DESCRIPTION = """\
Find the statistic maps that FitLins or nilearn's save_glm_to_bids wrote, and run
'nisel clusters' on each, with its effect map, mask and residuals; surface maps (hemi-
or dscalar) too. OUT becomes a BIDS derivative with a report for each map and one table of
all clusters.

A rerun redoes only the maps whose inputs, options or results have changed; --overwrite
redoes them all. A map that fails does not stop the rest, but makes the exit status 2."""
EXAMPLES = """\
examples:
  nisel bids derivatives/fitlins derivatives/nisel group --threshold 3.1
  nisel bids derivatives/nilearn derivatives/nisel participant \\
      --participant-label 01 02 --task motor --contrast leftMinusRight --n-jobs 2"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("derivatives", metavar="DERIVATIVES", help="folder of the fitted models")
    parser.add_argument("out", metavar="OUT", help="folder for the results")
    parser.add_argument(
        "analysis_level",
        choices=("participant", "group", "dataset"),
        metavar="{participant,group}",
        help="the maps that have a sub- label, or those that have none",
    )
    add_options(parser, OPTIONS, repeated="method")


def run(args: argparse.Namespace) -> None:
    options = given_options(args, OPTIONS) | {"prefix": args.prefix, "overwrite": args.overwrite}
    with computing(args):
        summary = nisel.bids.run_bids(args.derivatives, args.out, args.analysis_level, **options)
    maps = summary.maps
    for row in maps[maps["message"] != ""].itertuples():
        label = row.status.capitalize() if row.status in ("failed", "skipped") else "Warning"
        stream = sys.stderr if row.status == "failed" else sys.stdout
        print(f"{label}: {row.source!r}: {row.message}", file=stream)
    for caution in summary.warnings:
        print(f"Warning: {caution}")
    counts = maps["status"].value_counts()
    if not args.quiet:
        tally = ", ".join(f"{count} {status}" for status, count in sorted(counts.items()))
        print(f"Maps: {tally}. Clusters: {maps['n_clusters'].sum()}.")
        if not args.method and (summary.table["method"] == "profile").any():
            print(DEFAULT_NOTICE)
        print(f"Wrote {summary.paths['table']}, and a report beside each map's results.")
    if "failed" in counts:
        raise ValueError(
            f"{counts['failed']} of {len(maps)} maps failed; {summary.paths['maps']} lists them. "
            "Mend them and run again: finished maps are not redone."
        )
