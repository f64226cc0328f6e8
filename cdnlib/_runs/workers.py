"""Do a sweep's runs in this process, on this machine's cores or on a cluster. A run that crashes fails alone."""

import gc
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from time import sleep

from .tasks import WORKER_DIED, Key, Outcome, Task, failure, packed, run, run_packed


def work_through(
    keys: Sequence[Key], task: Callable[[Key], Task], jobs: int, fresh_workers: bool
) -> Iterator[tuple[Key, Outcome]]:
    """Yield each key with the outcome of its task, as they finish. A task that cannot be sent runs here."""
    from joblib import effective_n_jobs
    from joblib.externals.loky import get_reusable_executor
    from joblib.parallel import get_active_backend

    todo, backend = dict.fromkeys(keys), get_active_backend()[0]
    # joblib's Dask backend never hears of a failed future, so its client is used directly.
    client = getattr(backend, "client", None)
    if jobs != 1 and type(client).__module__.startswith("distributed"):
        from .cluster import on_dask

        outcomes = on_dask(client, keys, task)
    elif effective_n_jobs(jobs) == 1 or getattr(backend, "uses_threads", False):
        outcomes = iter(())  # Threads would gain nothing, since two solves in one process can hang.
    else:
        if fresh_workers:  # End joblib's idle processes, so that new ones import the code as it is now.
            get_reusable_executor(reuse=True).shutdown()
        outcomes = _on_cores(keys, task, jobs)
    for key, outcome in outcomes:
        del todo[key]
        yield key, outcome
    for key in todo:
        yield key, run(task(key))


def _on_cores(keys: Sequence[Key], task: Callable[[Key], Task], jobs: int) -> Iterator[tuple[Key, Outcome]]:
    """Run the tasks that can be sent to a worker, and leave out the others.

    When a worker dies, the oldest task is run again alone, to find which one crashed it.
    """
    from joblib import Parallel, delayed, effective_n_jobs
    from joblib.parallel import get_active_backend

    options = {"batch_size": 1, "initializer": end_with, "initargs": (os.getpid(),)}
    if not get_active_backend()[0].supports_return_generator:  # Such as "multiprocessing".
        jobs, options["backend"] = effective_n_jobs(jobs), "loky"
    todo, alone = dict.fromkeys(keys), False
    while todo:
        batch = [next(iter(todo))] if alone else list(todo)
        try:
            workers = Parallel(jobs, return_as="generator_unordered", **options)
            for key, outcome in workers(delayed(_work)(key, packed(task(key))) for key in batch):
                del todo[key]
                if outcome.arrived:
                    yield key, outcome
            alone = False
        except BrokenExecutor:
            if alone:
                del todo[batch[0]]
                yield batch[0], Outcome(failure(WORKER_DIED))
            alone = not alone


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
