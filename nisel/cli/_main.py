"""Parse the command line, run one command, and turn its outcome into an exit status."""

import argparse
import atexit
import gc
import io
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import NoReturn

from nisel import __version__
from nisel.cli import _bids, _clusters, _demo, _group, _hmm, _rcc, _rows, _tracks
from nisel.cli._signals import termination_as_exit

_COMMANDS = {
    "clusters": _clusters,
    "group": _group,
    "bids": _bids,
    "tracks": _tracks,
    "rows": _rows,
    "rcc": _rcc,
    "hmm": _hmm,
    "demo": _demo,
}
_BAD_INPUT = 2
_INTERRUPTED = 130
_PIPE_CLOSED = 141
_SAVE_MEMORY = "Use fewer workers or a smaller input, or give the job more memory."

_EPILOG = """\
examples:
  nisel demo out
  nisel clusters zstat1.nii.gz -o out --threshold 3.1 --method posterior
  nisel group sub-*/con_0001.nii -o out --method posterior
  nisel bids derivatives/fitlins derivatives/nisel group
  nisel tracks values.tsv.gz -o out --design samples.csv --contrast group
  nisel rows pvalues.tsv -o out --threshold 5e-8
  nisel rcc gwas.tsv -o out
  nisel hmm scores.tsv -o out

'nisel COMMAND --help' lists a command's options.
The exit status is 0 on success, also when nothing is selected, and 2 for bad input."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_BAD_INPUT, f"nisel: error: {message}. See '{self.prog} --help'.\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments after ``nisel``; by default those of the process.

    Returns
    -------
    status : int
        0 on success, 2 for bad input, 1 if memory ran out, 130 if interrupted, and 128 plus
        the number of any other signal that stopped it.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a file name may not fit the terminal
    # nibabel logs each fault of a damaged header, on top of the error that names the file.
    logging.getLogger("nibabel.global").setLevel(logging.CRITICAL)
    # matplotlib remarks on its font cache, and on a home folder that it cannot write in.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    try:
        args = _build_parser().parse_args(argv)
        with termination_as_exit(), _rarer_collections():
            _COMMANDS[args.command].run(args)
        print(end="", flush=True)
    except BrokenPipeError:  # whoever read the summary has left, as head does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
        return _PIPE_CLOSED
    except SystemExit as stop:
        return int(stop.code or 0)
    except (ValueError, OSError) as error:
        return _fail(f"error: {error}", _BAD_INPUT)
    except MemoryError:
        return _fail(f"error: out of memory. {_SAVE_MEMORY}", 1)
    except BrokenExecutor:
        return _fail(
            f"error: a worker was killed, most likely for lack of memory. {_SAVE_MEMORY}", 1
        )
    except KeyboardInterrupt:
        return _fail("interrupted.", _INTERRUPTED)
    return 0


@contextmanager
def _rarer_collections() -> Iterator[None]:
    """Python would spend a second looking for garbage in libraries as they load, and at exit."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000, *usual[1:])
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _fail(message: str, status: int) -> int:
    print(f"nisel: {message}", file=sys.stderr)
    return status


def _build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="nisel",
        description="Effect sizes, intervals and p-values corrected for selection.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"nisel {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, module in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=module.SUMMARY,
            description=module.DESCRIPTION,
            epilog=module.EXAMPLES,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            # An abbreviation in a user's script would break when an option is added.
            allow_abbrev=False,
        )
        module.add_arguments(command)
    return parser
