"""Runs independent jobs on local processes, or on any `concurrent.futures` executor."""

import logging
import os
import pickle
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, as_completed
from contextlib import contextmanager
from typing import Any, TypeVar

from ..errors import InputError, SolveError, check_number
from .interrupts import sigterm_as_interrupt
from .progress import progress

log = logging.getLogger(__name__)

MAX_WORKERS = 1024
MAX_RESTARTS = 3  # in a row, with no job finished between them

Job = TypeVar("Job")
Result = TypeVar("Result")

_ONE_AT_A_TIME = threading.RLock()


def check_workers(workers: int | None, executor: Executor | None) -> None:
    if workers is not None:
        check_number("workers", workers, 1, MAX_WORKERS, whole=True)
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            "executor must be a concurrent.futures Executor. For a Dask client, use client.get_executor()."
        )


def run_all(
    function: Callable[[Job], Result],
    jobs: Sequence[Job],
    label: str,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield each job's index and result as it finishes. The jobs of a worker that dies are run again.

    With no executor, there is a process for each core, or `workers` of them. One worker is this process.
    """
    from loky import cpu_count

    check_workers(workers, executor)
    workers, waiting = min(workers or cpu_count(), len(jobs)), dict(enumerate(jobs))
    restarts = 0
    with sigterm_as_interrupt(), progress(label, len(jobs)) as advance:
        while waiting:
            try:
                for index, result in _attempt(function, dict(waiting), workers, executor):
                    del waiting[index]
                    restarts = 0
                    advance()
                    yield index, result
            except (BrokenExecutor, CancelledError):
                restarts, executor = restarts + 1, None
                if restarts > MAX_RESTARTS:
                    raise SolveError(
                        "The workers keep dying. They may lack memory, or be unable to load a function that you gave. "
                        "Try fewer, or workers=1."
                    ) from None
                log.warning("A worker was lost. The %d jobs left go on in local processes.", len(waiting))


def _attempt(
    function: Callable[[Job], Result], jobs: dict[int, Job], workers: int, executor: Executor | None
) -> Iterator[tuple[int, Result]]:
    if executor is None and workers == 1:
        yield from ((index, function(job)) for index, job in jobs.items())
        return
    with _pool(executor, workers) as pool:
        futures = {pool.submit(_alone, function, job): index for index, job in jobs.items()}
        try:
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        except Exception as error:
            if type(error).__name__ == "KilledWorker":  # Dask's, which is not imported unless it is in use
                raise BrokenExecutor from None
            if isinstance(error, pickle.PicklingError) or "Can't pickle" in str(error) or "local object" in str(error):
                raise InputError(
                    f"The job can't be sent to the workers: {error}. Define any edit at the top level of a module."
                ) from None
            raise
        finally:
            for future in futures if executor else ():
                future.cancel()


def _alone(function: Callable[[Job], Result], job: Job) -> Result:
    """Compiled equations keep their work arrays, so two threads of one worker must not solve at once."""
    with _ONE_AT_A_TIME:
        return function(job)


@contextmanager
def _pool(executor: Executor | None, workers: int) -> Iterator[Any]:
    """loky's processes need no `if __name__ == "__main__"`, and take functions defined in a notebook."""
    if executor:
        yield executor
        return
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(
        workers, initializer=_start_worker, initargs=(os.getpid(),), env={"OPENBLAS_NUM_THREADS": "1"}
    )
    try:
        yield pool
        pool.shutdown()  # a worker that is killed leaves Pyomo's locks behind, and Python warns of them
    finally:
        pool.shutdown(kill_workers=True)


def _start_worker(parent: int) -> None:
    import signal

    from .startup import start_quickly

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which keeps the results
    if os.name == "posix":
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    start_quickly()


def _end_with(parent: int) -> None:
    """A worker whose parent was killed would otherwise wait for jobs for ever."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


@contextmanager
def dask_executor(address: str | None) -> Iterator[Executor | None]:
    """An executor on the Dask scheduler at this address, or None where there is no address."""
    if not address:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install fes2-pyomo with its dask extra.") from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at '{address}': {error}") from None
    with client:
        yield client.get_executor(pure=False)
