"""Run independent tasks so that their results do not depend on the number of workers."""

import logging
import pickle
import re
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.parallel import LokyBackend, get_active_backend
from threadpoolctl import ThreadpoolController

_Result = TypeVar("_Result")
# Calls a function on slices that together cover a range of the given length.
Share = Callable[[Callable[[slice], object], int], None]
_SECONDS_BEFORE_NOTICE = 10
_SECONDS_WITHOUT_WORKERS = 60  # enough for Dask to restart one


def run_in_order(tasks: Iterable[Callable[[], _Result]], n_jobs: int) -> Iterator[_Result]:
    """Yield each task's result, in order, through whichever joblib back end is active.

    Dask's uses all its workers, whatever `n_jobs`, and may run a task again if a worker dies.
    """
    backend, _ = get_active_backend()
    # Threads share this process's limit, which the first of them to finish must not lift.
    with one_thread():
        if _is_dask(backend):
            yield from _run_on_dask(list(tasks), backend.client)
        else:
            if isinstance(backend, LokyBackend):  # more would only use up memory
                n_jobs = min(n_jobs, cpu_count())
            yield from _run_on_joblib(tasks, n_jobs)


def in_turn(work: Callable[[slice], object], count: int) -> None:
    """The `Share` that does all the work on the calling thread."""
    work(slice(0, count))


@contextmanager
def on_threads(n_threads: int) -> Iterator[Share]:
    """Share out ranges of work that releases the GIL. The work may share out its own."""
    with ThreadPoolExecutor(max(n_threads - 1, 1)) as pool:

        def share(work: Callable[[slice], object], count: int) -> None:
            n_parts = min(n_threads, count)
            ends = [k * count // n_parts for k in range(n_parts + 1)]
            first, *others = map(slice, ends, ends[1:])
            waiting = [pool.submit(work, part) for part in others]
            work(first)
            for part, future in zip(others, waiting, strict=True):
                if future.cancel():  # every thread is busy
                    work(part)
                else:
                    future.result()

        yield share


def side_by_side(share: Share, *jobs: Callable[[], Any]) -> list[Any]:
    """Run jobs at once if there are threads for them, and otherwise in their order."""
    results: list[Any] = [None] * len(jobs)

    def run(part: slice) -> None:
        results[part] = [job() for job in jobs[part]]

    share(run, len(jobs))
    return results


def local_workers(n_jobs: int) -> int:
    """How many of this machine's cores a task may take; on a Dask cluster, one."""
    if is_on_dask():
        return 1
    return min(effective_n_jobs(n_jobs), cpu_count())


def is_on_dask() -> bool:
    return _is_dask(get_active_backend()[0])


def _is_dask(backend: object) -> bool:
    return type(backend).__name__ == "DaskDistributedBackend"  # importing the class loads Dask


def _run_on_joblib(tasks: Iterable[Callable[[], _Result]], n_jobs: int) -> Iterator[_Result]:
    """Yield the results in order, and explain a full temporary folder."""
    # Processes by default, since small tasks hold the GIL. joblib maps large arrays.
    parallel = Parallel(n_jobs, return_as="generator")
    try:
        yield from parallel(delayed(_on_one_thread)(task) for task in tasks)
    except pickle.PicklingError as error:
        # joblib keeps only the text of the cause.
        if not (cause := re.search(r"^OSError: (.*)", str(error.__cause__), re.MULTILINE)):
            raise
        raise OSError(
            f"Cannot write the arrays that the workers share: {cause[1]}. Set JOBLIB_TEMP_FOLDER "
            "to a folder with room, or use one worker."
        ) from error


@dataclass(frozen=True)
class _Bundle:
    """Tasks that travel as one pickle, which holds what they share once. Dask splits a list."""

    tasks: Sequence[Callable[[], Any]]


def _run_on_dask(tasks: Sequence[Callable[[], _Result]], client: Any) -> Iterator[_Result]:
    """Submit to the back end's client: its own dispatch hangs once Dask gives up on a task."""
    import cloudpickle
    from distributed import KilledWorker

    # Unlike scattered data, a task's result is made again if the workers that hold it die.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # it is sent only this once
        bundle = client.submit(pickle.loads, cloudpickle.dumps(_Bundle(tasks)), pure=False)
    pending = deque(client.map(_run_one, range(len(tasks)), bundle=bundle, pure=False))
    try:
        workers = set(client.nthreads())
        while pending:
            yield _await(pending.popleft(), client, workers)
    except KilledWorker as error:
        raise OSError(
            "Several Dask workers in turn died on the same task. Give each more memory or time; "
            "their logs say which ran out."
        ) from error
    except CancelledError as error:
        raise ConnectionError(
            "The Dask scheduler was lost, or cancelled the work. Check it, then run again."
        ) from error
    finally:
        pending.clear()  # Dask drops the tasks that nobody waits for


def _await(future: Any, client: Any, workers: set[str]) -> Any:
    """Dask would wait for ever, and in silence, once all the `workers` seen so far are gone.

    If none has been seen, the cluster may have yet to start them.
    """
    seconds_alone = 0
    while not (workers and seconds_alone >= _SECONDS_WITHOUT_WORKERS):
        with suppress(TimeoutError):
            return future.result(timeout=1)
        if future.done():  # the task itself may have timed out
            return future.result()
        workers.update(alive := client.nthreads())
        seconds_alone = 0 if alive else seconds_alone + 1
        if not workers and seconds_alone == _SECONDS_BEFORE_NOTICE:
            logging.getLogger("nisel").warning("nisel: waiting for a Dask worker to join.")
    raise OSError(
        f"All Dask workers have died or left, and none joined in {_SECONDS_WITHOUT_WORKERS} "
        "seconds. Their logs say why. Start new ones, then run again."
    )


def _run_one(index: int, bundle: _Bundle) -> Any:
    return _on_one_thread(bundle.tasks[index])


@cache
def _thread_pools() -> ThreadpoolController:
    """Find the loaded BLAS and OpenMP libraries once, since that is slow."""
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """The number of BLAS threads changes the rounding, and on small matrices more are slower."""
    return _thread_pools().limit(limits=1)


def _on_one_thread(task: Callable[[], _Result]) -> _Result:
    with one_thread():
        return task()
