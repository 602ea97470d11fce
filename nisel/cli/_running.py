"""The steps that commands share: check the folder, compute, save, and show the outcome."""

import argparse
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import nisel
from nisel.cli._scheduler import use_scheduler
from nisel.page import printable

DEFAULT_NOTICE = "Used the default method, profile; --method posterior measures best."


def run_command(
    args: argparse.Namespace, compute: Callable[[], Any], kind: Any, others: str, **files: bool
) -> None:
    """Take every step for one result of the class `kind`. `others` names its further files."""
    kind.check_folder(args.out, prefix=args.prefix, overwrite=args.overwrite, **files)
    with computing(args) as issued:
        result = compute()
    keep(issued, result)
    paths = result.save(args.out, prefix=args.prefix, overwrite=args.overwrite, report=True)
    summary = f"{result.summary()}\n\nWrote {paths['table']}{others}."
    show(args, summary, paths["report"], result.warnings)


def run_methods(
    args: argparse.Namespace, estimate: Callable[..., Any], source: object, options: dict[str, Any]
) -> None:
    """Take every step for a cluster function, once for each method, with one report."""
    first = source or options.get("effect_img")
    chosen = options.pop("method", None)
    methods = dict.fromkeys(
        chosen or [nisel.clusters.default_method(first, options.get("regions_img"))]
    )
    saving = {"prefix": args.prefix, "overwrite": args.overwrite}
    for method in methods:
        nisel.ClusterResult.check_folder(args.out, method=method, **saving)
    results = []
    with computing(args) as issued:
        for method in methods:
            results.append(estimate(source, method=method, **options))
            keep(issued, results[-1])
    paths = nisel.report.save_with_report(results, args.out, **saving)
    parts = [
        results[0].summary(),
        *(result.summary(facts=False) for result in results[1:] if len(result.table)),
    ]
    if not chosen and "profile" in methods:
        parts.append(DEFAULT_NOTICE)
    others = "tables" if "sites" in paths[0] else "images"
    parts.append("\n".join(f"Wrote {files['table']}, its sidecar and {others}." for files in paths))
    cautions = dict.fromkeys(text for result in results for text in result.warnings)
    show(args, "\n\n".join(parts), paths[0]["report"], cautions)


@contextmanager
def computing(args: argparse.Namespace) -> Iterator[list[str]]:
    """Use the scheduler, if any, and gather nisel's warnings, which `show` prints."""
    from nisel.cli._compiling import announcing_compilation  # numba is slow to load

    issued: list[str] = []
    announcing = nullcontext() if args.quiet else announcing_compilation()
    with use_scheduler(getattr(args, "scheduler", None)), warnings.catch_warnings(), announcing:
        warnings.simplefilter("always", nisel.ResultWarning)
        usual = warnings.showwarning

        def gather(message: Warning | str, category: type[Warning], *place: Any) -> None:
            if issubclass(category, nisel.ResultWarning):
                issued.append(str(message))
            else:
                usual(message, category, *place)

        warnings.showwarning = gather  # type: ignore[assignment]
        yield issued


def keep(issued: list[str], result: Any) -> None:
    """Move to a result the warnings that it lacks, which are those of the table reader."""
    result.warnings.extend(text for text in dict.fromkeys(issued) if text not in result.warnings)
    issued.clear()


def show(args: argparse.Namespace, summary: str, report: Path, cautions: Iterable[str]) -> None:
    for caution in cautions:  # first, since they may undo all that follows
        print(f"Warning: {printable(caution)}")
    if not args.quiet:
        print(summary)
        print(f"Open {report} for the figures and a methods paragraph.")
