"""Do a sweep's runs in this process, on this machine's cores or on a cluster. A run that crashes fails alone."""

import atexit
import gc
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from itertools import islice
from time import sleep
from typing import Any

from .tasks import WORKER_DIED, Key, Outcome, Task, failure, packed, run, run_packed

_QUEUED = 16  # Tasks for each worker, so that none is idle while the caller draws.
_IDLE_SECONDS = 300  # Then a worker ends by itself.
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_pools: dict[int, Any] = {}  # The idle workers of the last sweep, by their number.
_versions_run: set[str | None] = set()  # Of the code with which those workers have answered.


def work_through(
    keys: Sequence[Key], task: Callable[[Key], Task], jobs: int
) -> Iterator[tuple[Key, Outcome]]:
    """Yield each key with the outcome of its task, as they finish. A task that cannot be sent runs here."""
    todo = dict.fromkeys(keys)
    for key, outcome in _elsewhere(keys, task, jobs):
        del todo[key]
        yield key, outcome
    for key in todo:
        yield key, run(task(key))


def retire_workers(unless_they_run: str | None) -> None:
    """End the idle workers, so that new ones import the code as it is now.

    They stay if this version of the code is the only one that they have run. With None they never stay.
    """
    if unless_they_run is None or _versions_run - {unless_they_run}:
        _end_idle_workers()
        _versions_run.clear()


def _elsewhere(keys: Sequence[Key], task: Callable[[Key], Task], jobs: int) -> Iterator[tuple[Key, Outcome]]:
    """The outcomes from a cluster or from this machine's other processes. There are none with one job."""
    from joblib import effective_n_jobs
    from joblib.parallel import get_active_backend

    backend = get_active_backend()[0]
    # joblib's Dask backend never hears of a failed future, so its client is used directly.
    client = getattr(backend, "client", None)
    if jobs != 1 and type(client).__module__.startswith("distributed"):
        from .cluster import on_dask

        return on_dask(client, keys, task)
    if effective_n_jobs(jobs) == 1 or getattr(backend, "uses_threads", False):
        return iter(())  # Threads would gain nothing, since two solves in one process can hang.
    return _on_cores(keys, task, effective_n_jobs(jobs))


def _on_cores(keys: Sequence[Key], task: Callable[[Key], Task], jobs: int) -> Iterator[tuple[Key, Outcome]]:
    """Run the tasks that can be sent to a worker, and leave out the others.

    When a worker dies, the oldest task is run again alone, to find which one crashed it.
    """
    todo = dict.fromkeys(keys)
    alone = False
    while todo:
        batch = [next(iter(todo))] if alone else list(todo)
        try:
            for key, outcome in _as_finished(batch, task, jobs):
                del todo[key]
                if outcome.arrived:
                    _versions_run.add(outcome.version)
                    yield key, outcome
            alone = False
        except BrokenExecutor:
            if alone:
                del todo[batch[0]]
                yield batch[0], Outcome(failure(WORKER_DIED))
            alone = not alone


def _as_finished(
    keys: Sequence[Key], task: Callable[[Key], Task], jobs: int
) -> Iterator[tuple[Key, Outcome]]:
    """Start the tasks in their order. If the caller stops early, or a worker dies, all the workers are ended."""
    pool = _pools.pop(jobs, None) or _new_pool(jobs)
    unsent = iter(keys)
    sent: set[Future[tuple[Key, Outcome]]] = set()
    try:
        while True:
            for key in islice(unsent, _QUEUED * jobs - len(sent)):
                sent.add(pool.submit(_work, key, packed(task(key))))
            if not sent:
                break
            # On Windows, Ctrl-C cannot end a wait that has no timeout.
            finished, sent = wait(sent, timeout=0.1, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in finished)
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    _end_idle_workers()
    _pools[jobs] = pool


def _new_pool(jobs: int) -> Any:
    """loky's own pool, and not joblib.Parallel, which has loky's resource tracker watch folders that we never use.

    On Windows a kernel kills that tracker as it shuts down. joblib then starts another, tells it to forget
    folders that it has never heard of, and so ends with a traceback.
    """
    from joblib.externals.loky import ProcessPoolExecutor

    one_thread = {name: os.environ.get(name, "1") for name in _THREAD_LIMITS}
    return ProcessPoolExecutor(
        jobs, timeout=_IDLE_SECONDS, initializer=end_with, initargs=(os.getpid(),), env=one_thread
    )


@atexit.register  # A pool that is collected while Python tears its modules down prints a traceback.
def _end_idle_workers() -> None:
    while _pools:
        _, pool = _pools.popitem()
        pool.shutdown()


def _work(key: Key, parcel: bytes) -> tuple[Key, Outcome]:
    gc.set_threshold(50_000)  # The heuristics make many small objects, and no cycles to collect.
    return key, run_packed(parcel)


def end_with(parent: int, end: Callable[[], object] = lambda: os._exit(1)) -> None:
    """Call `end` once the process with the id `parent` has ended, even if it was killed."""
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                sleep(0.5)
        end()

    threading.Thread(target=watch, daemon=True).start()
