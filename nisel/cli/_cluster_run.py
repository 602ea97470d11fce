"""What the cluster commands share: their options, and the way from input to saved results."""

import argparse
from collections.abc import Callable
from typing import Any

from nisel.cli._options import (
    add_computing_options,
    add_level_option,
    add_output_options,
    add_test_options,
)
from nisel.cli._running import computing, output_folder, show
from nisel.cli._summary import summarise


def add_cluster_options(
    parser: argparse.ArgumentParser,
    *,
    default_height: str = "--alpha 0.001",
    default_methods: str = "profile",
    noise_source: str = "the map",
) -> None:
    add = parser.add_argument_group("clusters").add_argument
    add(
        "--threshold",
        type=float,
        metavar="HEIGHT",
        help=f"height that forms clusters, in the map's units (default: {default_height})",
    )
    add("--alpha", type=float, metavar="P", help="or a voxel p-value, halved unless --one-sided")
    add(
        "--height-control",
        choices=("fpr", "fdr", "bonferroni"),
        help="what --alpha bounds: each voxel's false positive rate, the false discovery rate, or "
        "the family-wise error (default: fpr)",
    )
    add("--one-sided", action="store_true", help="find positive clusters only")
    add("--connectivity", type=int, metavar="N", help="6, 18 or 26 neighbours (default: 18)")
    add("--cluster-threshold", type=int, metavar="VOXELS", help="smallest size kept (default: 0)")

    inference = parser.add_argument_group("inference")
    add = inference.add_argument
    add(
        "--fwhm",
        type=float,
        nargs="+",
        metavar="MM",
        help="smoothness of the noise in mm, one number or one for each stored axis; 0 for "
        f"independent voxels (default: estimated from {noise_source})",
    )
    add(
        "--method",
        action="append",
        dest="methods",
        metavar="NAME",
        help=f"profile or extent; repeat it for a table from each (default: {default_methods})",
    )
    add("--sampler", help="auto, ep (expectation propagation), gibbs or hmc (default: auto)")
    add_level_option(inference)
    add_test_options(inference, rows="clusters")
    add_computing_options(inference)
    add_output_options(parser)


def run_analysis(
    prepare: Callable[..., Any], source: object, args: argparse.Namespace, **inputs: Any
) -> None:
    """Read `source` once with `prepare`, run each method in `args`, then save and show them all."""
    from nisel.clusters._analysis import analyse
    from nisel.clusters._estimate import estimate_clusters
    from nisel.clusters._options import ClusterOptions
    from nisel.clusters._result import all_warnings, output_names
    from nisel.report._clusters import save_with_report

    # Options keep the Python function's default unless they are given.
    arguments = dict(estimate_clusters.__kwdefaults__ or {})
    arguments |= {name: value for name, value in vars(args).items() if value is not None}
    arguments |= {"two_sided": not args.one_sided, "verbose": int(not args.quiet)}
    methods = dict.fromkeys(args.methods or [arguments["method"]])
    runs = [ClusterOptions.from_arguments(arguments | {"method": method}) for method in methods]
    names = [name for method in methods for name in output_names(method, args.prefix).values()]
    folder = output_folder(args, names)

    with computing(args) as doubts:
        study = prepare(source, runs[0], fwhm=args.fwhm, **inputs)
        study.warnings.extend(doubts)
        results = [analyse(study, options) for options in runs]
    paths = save_with_report(results, folder, prefix=args.prefix, overwrite=args.overwrite)
    summary = summarise(results, [own["table"] for own in paths])
    show(args, summary, paths[0]["report"], all_warnings(results))
