"""Do a sweep's runs on this machine's cores or on a Dask cluster. Whatever a run does, the sweep ends."""

import pickle
import threading
from asyncio import CancelledError
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from itertools import islice
from time import monotonic
from typing import Any, TypeVar

from .cache import code_version

Key = TypeVar("Key", bound=Hashable)
Columns = dict[str, Any]
Task = Callable[[], Columns]
Outcome = tuple[Columns, str | None]  # With the version of the worker's code.

WORKER_DIED = "its worker died, perhaps for lack of memory"
WAIT_FOR_WORKERS_S = 30.0  # Long enough for a cluster to restart the workers that it lost.
QUEUED_PER_WORKER = 2  # Keeps each busy, without holding every scenario in memory.

_ONE_AT_A_TIME = threading.Lock()  # HiGHS hangs when two threads of one process solve at once.


def failure(message: str) -> Columns:
    return {"status": "failed", "error": message}


def failed(columns: Columns) -> bool:
    return columns.get("status") == "failed" and "error" in columns


def work_through(
    keys: Sequence[Key], task: Callable[[Key], Task], jobs: int
) -> Iterator[tuple[Key, Outcome]]:
    """Yield each key with the outcome of its task, as they finish."""
    from joblib.parallel import get_active_backend

    # joblib's Dask backend never hears of a failed future, so its client is used directly.
    client = getattr(get_active_backend()[0], "client", None)
    if jobs != 1 and type(client).__module__.startswith("distributed"):
        return _on_dask(client, keys, task)
    return _on_joblib(keys, task, jobs)


def retire_workers() -> None:
    """End joblib's idle processes, which remember every module as it was when they imported it."""
    from joblib.externals.loky import get_reusable_executor

    get_reusable_executor(reuse=True).shutdown()


def _work(key: Key, task: Task | bytes) -> tuple[Key, Outcome]:
    try:
        with _ONE_AT_A_TIME:
            columns = (pickle.loads(task) if isinstance(task, bytes) else task)()
    except (Exception, SystemExit) as error:
        columns = failure(f"{type(error).__name__}: {error}")
    return key, (columns, code_version())


def _on_joblib(keys: Sequence[Key], task: Callable[[Key], Task], jobs: int) -> Iterator[tuple[Key, Outcome]]:
    """After a worker dies, the oldest run goes alone: is it to blame?"""
    from joblib import Parallel, delayed

    todo, alone = dict.fromkeys(keys), False
    while todo:
        batch = [next(iter(todo))] if alone else list(todo)
        try:
            workers = Parallel(jobs, batch_size=1, return_as="generator_unordered")
            for key, outcome in workers(delayed(_work)(key, task(key)) for key in batch):
                del todo[key]
                yield key, outcome
            alone = False
        except BrokenExecutor:
            if alone:
                del todo[batch[0]]
                yield batch[0], (failure(WORKER_DIED), None)
            alone = not alone


def _on_dask(client: Any, keys: Sequence[Key], task: Callable[[Key], Task]) -> Iterator[tuple[Key, Outcome]]:
    """Dask may blame a run for sharing a worker with a deadly one, so each that it gives up on goes again alone."""
    suspects = []
    for key, outcome in _submit(client, keys, task):
        if outcome[0] == failure(WORKER_DIED):
            suspects.append(key)
        else:
            yield key, outcome
    yield from _submit(client, suspects, task, alone=True)


def _submit(
    client: Any, keys: Sequence[Key], task: Callable[[Key], Task], alone: bool = False
) -> Iterator[tuple[Key, Outcome]]:
    import cloudpickle
    from distributed import KilledWorker, wait

    todo, last_seen = iter(keys), monotonic()
    running: dict[Any, Key] = {}
    try:
        while True:
            if workers := len(client.nthreads()):
                last_seen = monotonic()
            elif monotonic() - last_seen > WAIT_FOR_WORKERS_S:
                for key in [*running.values(), *todo]:
                    yield key, (failure("the cluster has no workers left"), None)
                return
            room = 1 if alone else QUEUED_PER_WORKER * max(workers, 1)
            for key in islice(todo, max(0, room - len(running))):
                # As bytes, so that a task that a worker cannot import fails like any other.
                running[client.submit(_work, None, cloudpickle.dumps(task(key)), pure=False)] = key
            if not running:
                return
            with suppress(TimeoutError, CancelledError):
                wait(list(running), timeout=1, return_when="FIRST_COMPLETED")
            for future in [future for future in running if future.done() and future.status != "lost"]:
                try:
                    outcome = future.result(timeout=WAIT_FOR_WORKERS_S)[1]
                except KilledWorker:
                    outcome = failure(WORKER_DIED), None
                except (Exception, CancelledError) as error:
                    outcome = failure(f"{type(error).__name__}: {error}"), None
                yield running.pop(future), outcome
    finally:
        for future in running:
            future.release()
