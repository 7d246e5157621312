import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

from fes2_pyomo import InputError, SolveError
from fes2_pyomo.support.parallel import dask_executor, run_all


@pytest.mark.parametrize("workers", [1, 2])
def test_each_result_comes_with_the_index_of_its_job(workers):
    assert dict(run_all(lambda job: job**2, [3, 4, 5], "Squares", workers)) == {0: 9, 1: 16, 2: 25}


def test_no_jobs_give_no_results():
    assert list(run_all(abs, [], "Nothing")) == []


def test_an_error_in_a_job_reaches_the_caller():
    with ThreadPoolExecutor(2) as threads, pytest.raises(ZeroDivisionError):
        list(run_all(lambda job: 1 / job, [1, 0], "Inverses", executor=threads))


def test_threads_never_run_two_jobs_at_once():
    meeting = threading.Barrier(2)

    def meets_another(job):
        try:
            meeting.wait(0.2)
        except threading.BrokenBarrierError:
            return False
        return True

    with ThreadPoolExecutor(2) as threads:
        assert dict(run_all(meets_another, [0, 1], "Meetings", executor=threads)) == {0: False, 1: False}


def test_workers_that_always_die_end_the_run():
    with pytest.raises(SolveError, match="keep dying"):
        list(run_all(lambda job: os.kill(os.getpid(), signal.SIGKILL), [0, 1], "Doomed", 2))


def test_a_job_that_cannot_be_pickled_says_what_to_do():
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(InputError, match="top level"),
    ):
        list(run_all(lambda job: job, [0], "Local", executor=pool))


def test_progress_goes_to_the_log_where_there_is_no_terminal(caplog):
    with caplog.at_level(logging.INFO):
        list(run_all(abs, range(100), "Jobs", 1))
    assert caplog.messages == [f"Jobs: {done} of 100" for done in range(10, 101, 10)]


def test_a_scheduler_without_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="dask extra"), dask_executor("tcp://127.0.0.1:8786"):
        pass


def test_workers_end_when_their_parent_is_killed():
    script = (
        "import time; from fes2_pyomo.parallel import run_all\n"
        "list(run_all(lambda job: (print('busy', flush=True), time.sleep(600)), [0, 1], 'Waiting', 2))"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        parent.stdout.readline()
        parent.kill()
        # The pipe closes only when the last process that inherited it has gone.
        assert parent.communicate(timeout=120)[0] in (b"", b"busy\n")
