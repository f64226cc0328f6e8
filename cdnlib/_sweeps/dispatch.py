"""Hand each run of a sweep to a worker, or do it here. A run that crashes its worker fails alone."""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import NamedTuple

from .._core.tracebacks import described
from .grid import Run
from .outcomes import Outcome, Task, failure, outcome_of
from .parcels import packed
from .workers import Workers

QUEUED_PER_WORKER = 4  # Keeps each busy while this process solves or draws, without holding every scenario.
WAKE_SECONDS = 0.1  # On Windows, Ctrl-C cannot end a wait that has no timeout.
DIED = failure("its worker process died: it crashed, or was ended for taking too much memory")
DESERTED = failure("the cluster has no workers left")


class Sent(NamedTuple):
    run: Run
    parcel: bytes


class Dispatcher:
    """Calls `finished` with each run and its outcome. The block in which it is used ends when all are finished."""

    def __init__(self, workers: Workers, finished: Callable[[Run, Outcome], None]) -> None:
        self._workers = workers
        self._has_workers = workers.count() > 0
        self._finished = finished
        self._running: dict[Future[Outcome], Sent] = {}

    def __enter__(self) -> "Dispatcher":
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            while self._running and not error:
                self._collect(WAKE_SECONDS)
        finally:
            self._workers.close(is_busy=bool(error or self._running))

    def do_here(self, run: Run, task: Task) -> None:
        self._finished(run, outcome_of(task))
        self._collect(0)

    def send(self, run: Run, task: Task) -> None:
        """Give the run to a worker, as soon as there is room. One that cannot leave this process is done here."""
        parcel = packed(task) if self._has_workers else None
        if parcel is None:
            return self.do_here(run, task)
        while self._running and len(self._running) >= QUEUED_PER_WORKER * self._workers.count():
            self._collect(WAKE_SECONDS)
        self._running[self._workers.start(parcel)] = Sent(run, parcel)

    def _collect(self, seconds: float) -> None:
        """Report the runs that have ended, after waiting at most so long for the first."""
        ended, _ = wait(self._running, seconds, FIRST_COMPLETED)
        if not ended and not self._workers.count():
            ended = set(self._running)
        outcomes = {future: self._outcome(future) for future in ended}
        if DIED in outcomes.values():
            outcomes = self._with_each_suspect_alone()
        for future, outcome in outcomes.items():
            self._finished(self._running.pop(future).run, outcome)

    def _with_each_suspect_alone(self) -> dict[Future[Outcome], Outcome]:
        """A crash takes other runs with it. So wait for all, and do each lost one again while nothing else runs."""
        outcomes = {future: self._outcome(future) for future in self._running}
        for future, outcome in outcomes.items():
            if outcome is DIED:
                outcomes[future] = self._outcome(self._workers.start(self._running[future].parcel))
        return outcomes

    def _outcome(self, future: Future[Outcome]) -> Outcome:
        while not future.done():
            if not self._workers.count():
                return DESERTED
            wait([future], WAKE_SECONDS)
        try:
            return future.result()
        except self._workers.died:
            return DIED
        except Exception as error:
            return failure(described(error))
