"""``--scheduler``: run a command's parallel work on a Dask cluster."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from nisel import __version__

if TYPE_CHECKING:
    from distributed import Client


def add_scheduler_option(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="use all workers of a Dask scheduler, such as tcp://HOST:8786, in place of --n-jobs",
    )


@contextmanager
def use_scheduler(address: str | None) -> Iterator[None]:
    """Make joblib's Dask back end the active one; without an address, change nothing."""
    if address is None:
        yield
        return
    from joblib import parallel_config

    with _connect(address) as client:
        _check_workers(client, address)
        with parallel_config(backend="dask", client=client):
            yield


def _connect(address: str) -> Client:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "--scheduler needs Dask, which is not installed. In nisel's source folder, run: "
            'pip install ".[dask]"'
        ) from None
    cure = "Give the address that the scheduler printed, such as tcp://HOST:8786."
    if not address.strip():
        raise ValueError(f"--scheduler is empty. {cure}")
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ConnectionError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. {cure}"
        ) from None


def _check_workers(client: Client, address: str) -> None:
    from importlib.metadata import PackageNotFoundError, version

    if not client.nthreads():
        print(f"nisel: waiting for a worker to join {address}.", file=sys.stderr)
    try:
        # A task, unlike a wait, also makes an adaptive cluster start a worker.
        found = client.submit(version, "nisel", pure=False).result()
    except PackageNotFoundError:
        found = "none"
    if found != __version__:
        raise ValueError(
            f"The workers of {address} need nisel {__version__}, but have {found}. "
            "Start them in the same environment as this command."
        )
