"""Go through large data a block at a time: on threads or on a Dask cluster, and with a bar."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from tqdm import tqdm

from nisel.core._parallel import is_on_dask, local_workers, one_thread, run_in_order

_Result = TypeVar("_Result")
_SECONDS_BEFORE_A_BAR = 0.5
_of_thread = threading.local()


@dataclass(frozen=True)
class Passes:
    """How passes are run. Their tasks never depend on it, and so neither do their results."""

    n_jobs: int = 1
    verbose: int = 0

    def run(
        self, tasks: Sequence[Callable[[], _Result]], doing: str, *, can_travel: bool
    ) -> Iterator[_Result]:
        """Yield the results in order. `doing` heads the bar.

        Tasks that `can_travel` go to Dask's workers, if there are any.
        """
        if can_travel and is_on_dask():
            results = run_in_order(tasks, self.n_jobs)
        else:
            results = _on_threads(tasks, min(local_workers(self.n_jobs), len(tasks)))
        yield from tqdm(
            results, doing, len(tasks), unit=" blocks", delay=_SECONDS_BEFORE_A_BAR,
            disable=not self.verbose,
        )  # fmt: skip


def stop_if_abandoned() -> None:
    """A long task calls this now and then, since Ctrl-C reaches only the main thread."""
    if (abandoned := getattr(_of_thread, "abandoned", None)) and abandoned.is_set():
        raise CancelledError


def _on_threads(tasks: Sequence[Callable[[], _Result]], n_threads: int) -> Iterator[_Result]:
    """Work only a few tasks ahead, so that results cannot pile up in memory."""
    with one_thread():
        if n_threads <= 1:
            yield from (task() for task in tasks)
            return
        abandoned = threading.Event()
        pool = ThreadPoolExecutor(
            n_threads, initializer=lambda: setattr(_of_thread, "abandoned", abandoned)
        )
        pending: deque[Future[_Result]] = deque()
        try:
            for task in tasks:
                pending.append(pool.submit(task))
                if len(pending) > n_threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)
