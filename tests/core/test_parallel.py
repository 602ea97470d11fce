import threading

import joblib
from threadpoolctl import threadpool_info, threadpool_limits

from nisel.core._parallel import on_threads, run_in_order, side_by_side


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_a_finished_task_does_not_lift_the_limit_of_a_running_one():
    both_running, first_done = threading.Barrier(2, timeout=30), threading.Event()

    def outlast():
        both_running.wait()
        first_done.wait(30)
        return blas_threads()

    with threadpool_limits(2), joblib.parallel_config(backend="threading"):
        before = blas_threads()
        answers = run_in_order([both_running.wait, outlast], 2)
        next(answers)
        first_done.set()
        (seen,) = answers
        assert 1 in seen
        assert blas_threads() == before


def test_jobs_side_by_side_run_at_once_and_may_share_out_their_own_work():
    both_running, covered = threading.Barrier(2, timeout=30), []

    def job():
        both_running.wait()
        share(lambda part: covered.extend(range(7)[part]), 7)

    with on_threads(2) as share:
        side_by_side(share, job, job)
    assert sorted(covered) == sorted(2 * list(range(7)))
