"""Do a sweep's runs on a Dask cluster, whose workers may come, go and die."""

import threading
from asyncio import CancelledError
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from time import monotonic
from typing import Any

from distributed import KilledWorker, wait

from .._core.tracebacks import described
from .tasks import WORKER_DIED, Key, Outcome, Task, failure, packed, run_packed

WAIT_FOR_WORKERS_S = 30.0  # Long enough for a cluster to restart the workers that it lost.
QUEUED_PER_WORKER = 2  # Keeps each busy, without holding every scenario in memory.

_ONE_AT_A_TIME = threading.RLock()  # A worker may have several threads, and two solves at once can hang.


def on_dask(client: Any, keys: Sequence[Key], task: Callable[[Key], Task]) -> Iterator[tuple[Key, Outcome]]:
    """Run the tasks that can be sent to the cluster, and leave out the others.

    When a worker crashes, Dask gives up on every task that it held. Each is run again alone, to find the cause.
    """
    suspects = []
    for key, outcome in _submit(client, keys, task):
        if outcome.columns == failure(WORKER_DIED):
            suspects.append(key)
        else:
            yield key, outcome
    yield from _submit(client, suspects, task, alone=True)


def _work(parcel: bytes) -> Outcome:
    with _ONE_AT_A_TIME:
        return run_packed(parcel)


def _submit(
    client: Any, keys: Sequence[Key], task: Callable[[Key], Task], alone: bool = False
) -> Iterator[tuple[Key, Outcome]]:
    """Keep the cluster busy, or with `alone` give it one task at a time. Yields the outcomes as they come."""
    todo = ((key, parcel) for key in keys if (parcel := packed(task(key))))
    running: dict[Any, Key] = {}
    last_seen = monotonic()
    try:
        while True:
            if workers := len(client.nthreads()):
                last_seen = monotonic()
            elif monotonic() - last_seen > WAIT_FOR_WORKERS_S:
                unsent = [key for key, _ in todo]
                for key in [*running.values(), *unsent]:
                    yield key, Outcome(failure("the cluster has no workers left"))
                return
            room = 1 if alone else QUEUED_PER_WORKER * max(workers, 1)
            for key, parcel in islice(todo, max(0, room - len(running))):
                running[client.submit(_work, parcel, pure=False)] = key
            if not running:
                return
            with suppress(TimeoutError, CancelledError):
                wait(list(running), timeout=1, return_when="FIRST_COMPLETED")
            # The task of a lost future runs again on another worker.
            finished = [future for future in running if future.done() and future.status != "lost"]
            for future in finished:
                yield running.pop(future), _outcome(future)
    finally:
        for future in running:
            future.release()


def _outcome(future: Any) -> Outcome:
    try:
        return future.result(timeout=WAIT_FOR_WORKERS_S)
    except KilledWorker:
        return Outcome(failure(WORKER_DIED))
    except (Exception, CancelledError) as error:
        return Outcome(failure(described(error)))
