"""The steps that commands share: check the folder, compute, save, and show the outcome."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from nisel.cli._scheduler import use_scheduler
from nisel.page._terminal import printable
from nisel.io._outputs import check_outputs, report_name

if TYPE_CHECKING:
    from nisel.io._results import Result

_Result = TypeVar("_Result", bound="Result")


def compute_and_save(
    args: argparse.Namespace, names: Iterable[str], compute: Callable[[], _Result]
) -> tuple[_Result, dict[str, Path]]:
    """Take all the steps but the last, for a command whose one result has these `names`."""
    folder = output_folder(args, names)
    with computing(args) as cautions:
        result = compute()
    result.warnings.extend(cautions)
    return result, result.save(folder, prefix=args.prefix, overwrite=args.overwrite, report=True)


def output_folder(args: argparse.Namespace, names: Iterable[str]) -> Path:
    """Return the folder for `names` and the report, refusing before any work if it cannot do."""
    folder = Path(args.out).expanduser()
    check_outputs(folder, [*names, report_name(args.prefix)], overwrite=args.overwrite)
    return folder


@contextmanager
def computing(args: argparse.Namespace) -> Iterator[list[str]]:
    """Use the scheduler, if any, and hold back the warnings that `show` prints from the result.

    Those of the table reader, which no result has yet, gather in the list that is yielded.
    """
    from nisel.core._checks import ResultWarning

    cautions: list[str] = []
    with use_scheduler(getattr(args, "scheduler", None)), warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        warnings.simplefilter("always", UnicodeWarning)
        usual = warnings.showwarning

        def gather(message: Warning | str, category: type[Warning], *place: Any) -> None:
            if category is not UnicodeWarning:
                usual(message, category, *place)
            elif str(message) not in cautions:
                cautions.append(str(message))

        warnings.showwarning = gather  # type: ignore[assignment]
        yield cautions


def show(args: argparse.Namespace, summary: str, report: Path, cautions: Iterable[str]) -> None:
    if not args.quiet:
        print(summary)
        print(f"Open {report} for the figures and a methods paragraph.")
    for caution in cautions:
        print(f"Warning: {printable(caution)}")
