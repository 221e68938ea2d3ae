"""Runs independent jobs on every core, or on a Dask cluster, with a progress bar."""

from __future__ import annotations

import itertools
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, contextmanager, nullcontext
from contextvars import ContextVar
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias, TypeVar

import loky
import psutil
from loky.process_executor import TerminatedWorkerError

from experiments.running.deaths import DIED, WorkerDied
from experiments.running.progress import reporting, stage
from experiments.running.store import JobStore
from fishabm import InputError
from fishabm.support import memory
from fishabm.support.errors import whole_number
from fishabm.support.notices import COMPILING, announce_long_run
from fishabm.support.source import FINGERPRINT, require_unedited

if TYPE_CHECKING:
    from experiments.running.cluster import Cluster

Key = TypeVar("Key", bound=Hashable)
Workers: TypeAlias = "int | Cluster"  # a number of processes here, or a cluster

JOBS_PER_CORE = 4  # handed out at a time: no core idles, and a long list swamps nothing
PROCESS_BYTES = 250e6  # a worker with its libraries loaded
# The jobs already fill every core.
_ONE_THREAD = dict.fromkeys(("POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
_KEPT: ContextVar[list[_LocalPool] | None] = ContextVar("kept", default=None)


class Job(NamedTuple):
    """One piece of work for a worker, with what it is expected to cost."""

    work: Callable[[], Any]
    seconds: float  # a rough cost
    memory: float = 0.0  # bytes


class Pool(Protocol):
    """What a pool of local processes and a Dask cluster have in common."""

    def cores(self) -> int: ...
    def submit(self, work: Callable[[], Any]) -> Future[Any]: ...
    def result(self, future: Future[Any]) -> Any: ...


def checked_workers(workers: object) -> int:
    return loky.cpu_count() if workers is None else whole_number("workers", workers, 1)


@contextmanager
def worker_pool(workers: object, scheduler: object) -> Iterator[Workers]:
    """The user's choice of where to run, checked before any work."""
    if scheduler is None:
        yield checked_workers(workers)
        return
    if workers is not None:
        raise InputError("give workers or scheduler, not both: a cluster has its own workers")
    try:
        from experiments.running.cluster import connected
    except ModuleNotFoundError:
        raise InputError('a scheduler needs Dask: run pip install ".[cluster]" in the clone of fishabm') from None
    with connected(scheduler) as cluster:
        yield cluster


def capped_workers(workers: Workers, jobs: int, bytes_per_job: float) -> Workers:
    """No more processes than there are jobs, or than fit in the memory that they share."""
    if not isinstance(workers, int):
        return workers
    return max(1, min(workers, jobs, int(memory.shared_memory() // (PROCESS_BYTES + bytes_per_job))))


def cores_of(workers: Workers) -> int:
    return workers if isinstance(workers, int) else workers.cores()


def run_jobs(
    jobs: Mapping[Key, Job],
    workers: Workers,
    progress: bool,
    store: JobStore | None = None,
    may_die: bool = False,
    later_seconds: float = 0.0,
) -> dict[Key, Any]:
    """Each job's result under its key, in the order given. No result depends on which worker ran it.

    If jobs `may_die`, one that ends its process has the result `DIED`, and no other is lost.
    `later_seconds`, of one core, are added to the time that is shown as left.
    """
    # Longest first, so that no core is left with one long job at the end.
    longest_first = dict(sorted(jobs.items(), key=lambda item: -item[1].seconds))
    with closing(as_finished(longest_first, workers, progress, store, "runs", may_die, later_seconds)) as finished:
        results = dict(finished)
    return {key: results[key] for key in jobs}


def as_finished(
    jobs: Mapping[Key, Job],
    workers: Workers,
    progress: bool,
    store: JobStore | None,
    noun: str,
    may_die: bool = False,
    later_seconds: float = 0.0,
) -> Generator[tuple[Key, Any], None, None]:
    """Each job's key and result: first those that the store has, and then the others as they finish and are kept.

    The store knows a job by the text of its key, which must therefore say all that the job's result depends on.
    """
    left = {str(key): key for key in jobs}
    if store:
        for name, result in store.results():
            if name in left:
                yield left.pop(name), result
    if len(left) < len(jobs):
        logging.getLogger("fishabm").info(
            "Going on from %s of %s %s.", f"{len(jobs) - len(left):,}", f"{len(jobs):,}", noun
        )
    todo = {key: jobs[key] for key in left.values()}
    workers = capped_workers(workers, len(todo), max((job.memory for job in todo.values()), default=0))
    total = sum(job.seconds for job in todo.values())
    announce_long_run(total / cores_of(workers))
    queue = ((key, partial(with_compiling_time, job.work)) for key, job in todo.items())
    cores = cores_of(workers)
    is_shown = progress and bool(todo)
    what = f"{len(todo):,} {noun.removesuffix('s') if len(todo) == 1 else noun}"
    counting = stage(on_cores(what, workers), total, total / cores, later_seconds=later_seconds / cores)
    with (
        reporting(is_shown),
        counting if is_shown else nullcontext() as shown,
        run_unordered(queue, workers, may_die) as finished,
    ):
        for key, timed in finished:
            result, compiling = (DIED, 0.0) if timed == DIED else timed
            if store:
                store.keep({str(key): result})
            if shown:
                shown.advance(todo[key].seconds, 0.0 if workers == 1 and not may_die else compiling / cores)
            yield key, result


def with_compiling_time(work: Callable[[], Any]) -> tuple[Any, float]:
    """Return a job's result, and the seconds that its process spent compiling for it."""
    before = COMPILING.seconds
    return work(), COMPILING.seconds - before


def on_cores(what: str, workers: Workers) -> str:
    cores = cores_of(workers)
    return f"{what} on {cores} {'cores' if cores > 1 else 'core'}"


@contextmanager
def run_unordered(
    jobs: Iterable[tuple[Key, Callable[[], Any]]], workers: Workers, may_die: bool = False
) -> Iterator[Iterator[tuple[Key, Any]]]:
    """Run jobs, and give their keys and results in the order in which they finish.

    Jobs are taken from `jobs` only as the workers have room for them. Leaving the `with` block stops the rest.
    Jobs that `may_die` never run in this process.
    """
    guarded = ((key, partial(_with_unedited_code, work, FINGERPRINT)) for key, work in jobs)
    if workers == 1 and not may_die:
        yield ((key, work()) for key, work in guarded)
        return
    kept = _KEPT.get()
    if not isinstance(workers, int) or kept is None:
        pool = _LocalPool(workers) if isinstance(workers, int) else workers
        with closing(pool):
            yield _run_on_pool(guarded, pool, may_die)
        return
    if not kept or kept[-1].cores() < workers:
        while kept:
            kept.pop().close()
        kept.append(_LocalPool(workers))
    yield _run_on_pool(guarded, kept[-1], may_die, workers if workers < kept[-1].cores() else None)


@contextmanager
def keeping_processes() -> Iterator[None]:
    """Within this, one round of jobs leaves its processes to the next. Starting them takes seconds."""
    kept: list[_LocalPool] = []
    token = _KEPT.set(kept)
    try:
        yield
    finally:
        _KEPT.reset(token)
        for pool in kept:
            pool.close()


def _with_unedited_code(work: Callable[[], Any], fingerprint: str) -> Any:
    """A worker starts later than its parent, and a job imports more as it goes: either could load an edited file."""
    require_unedited(fingerprint)
    result = work()
    require_unedited(fingerprint)
    return result


def _run_on_pool(
    jobs: Iterator[tuple[Key, Callable[[], Any]]], pool: Pool, may_die: bool, most: int | None = None
) -> Iterator[tuple[Key, Any]]:
    """`most` jobs run at once, if fewer than the pool's processes fit in memory.

    A process that dies takes other jobs with it. So each of those is run again alone, to find the one at fault.
    """
    running: dict[Future[Any], tuple[Key, Callable[[], Any]]] = {}
    suspects: list[tuple[Key, Callable[[], Any]]] = []
    while True:
        while suspects and not running:
            key, work = suspects.pop()
            yield key, _run_alone(work, pool)
        room = 0 if suspects else max((most or JOBS_PER_CORE * pool.cores()) - len(running), 0)
        for key, work in itertools.islice(jobs, room):
            running[pool.submit(work)] = key, work
        if not running:
            return
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            key, work = running.pop(future)
            try:
                result = pool.result(future)
            except WorkerDied:
                if not may_die:
                    raise
                suspects.append((key, work))
            else:
                yield key, result


def _run_alone(work: Callable[[], Any], pool: Pool) -> Any:
    future = pool.submit(work)
    while not wait([future], timeout=1).done:
        pool.cores()  # a cluster raises here if it is lost
    try:
        return pool.result(future)
    except WorkerDied:
        return DIED


class _LocalPool:
    """loky starts fresh interpreters: a fork would deadlock polars, and spawning needs a __main__ guard."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._unfinished = 0
        self._pool = self._new_processes()

    def _new_processes(self) -> loky.ProcessPoolExecutor:
        return loky.ProcessPoolExecutor(
            self._count, initializer=_become_worker, initargs=(os.getpid(),), env=_ONE_THREAD
        )

    def cores(self) -> int:
        return self._count

    def submit(self, work: Callable[[], Any]) -> Future[Any]:
        self._unfinished += 1
        try:
            return self._pool.submit(work)
        except TerminatedWorkerError:
            self._pool.shutdown()
            self._pool = self._new_processes()
            return self._pool.submit(work)

    def result(self, future: Future[Any]) -> Any:
        self._unfinished -= 1
        try:
            return future.result()
        except TerminatedWorkerError:
            raise WorkerDied("a worker's process was ended; it may have run out of memory") from None

    def close(self) -> None:
        self._pool.shutdown(kill_workers=self._unfinished > 0)


def _become_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    logging.getLogger("fishabm").setLevel(logging.ERROR)  # and so are announcements
    memory.collect_garbage_seldom()
    threading.Thread(target=_end_with, args=(psutil.Process(parent),), daemon=True).start()


def _end_with(parent: psutil.Process) -> None:
    """A parent that is killed cannot end its workers."""
    try:
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(1)
    finally:
        os._exit(1)
