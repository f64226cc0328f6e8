"""The processes to which a sweep can send runs: new ones on this machine's cores, or those of a Dask cluster."""

import gc
import os
import signal
import threading
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from time import monotonic, sleep
from typing import Any

from .._core.errors import ScenarioError, whole
from .outcomes import Outcome
from .parcels import outcome_of_parcel

WAIT_FOR_WORKERS_S = 30.0  # Long enough for a cluster to restart the workers that it lost.
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Cores:
    """Processes that start with the first run, and end with the sweep. So none remembers an earlier sweep."""

    died: type[Exception] = BrokenExecutor

    def __init__(self, count: int) -> None:
        self._count = count
        self._pool: Any = None

    def count(self) -> int:
        return self._count

    def start(self, parcel: bytes) -> Future[Outcome]:
        if self._pool:
            with suppress(BrokenExecutor):
                return self._pool.submit(outcome_of_parcel, parcel)
        self._pool = _new_pool(self._count)
        return self._pool.submit(outcome_of_parcel, parcel)

    def close(self, is_busy: bool) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=is_busy)


class Cluster:
    """The workers of a Dask client, which may come, go and die."""

    def __init__(self, client: Any) -> None:
        from distributed import KilledWorker

        self.died: type[Exception] = KilledWorker
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._last_seen = monotonic()

    def count(self) -> int:
        """How many workers there are. It is 0 only once there has been none for a while."""
        if workers := len(self._client.nthreads()):
            self._note_a_worker()
            return workers
        return 1 if monotonic() < self._last_seen + WAIT_FOR_WORKERS_S else 0

    def start(self, parcel: bytes) -> Future[Outcome]:
        future = self._executor.submit(outcome_of_parcel, parcel)
        future.add_done_callback(self._note_a_worker)  # It may have lived too briefly to be counted.
        return future

    def _note_a_worker(self, *_: object) -> None:
        self._last_seen = monotonic()

    def close(self, is_busy: bool) -> None:
        self._executor.shutdown(wait=False)


Workers = Cores | Cluster


def workers_for(jobs: int | None, runs: int) -> Workers:
    """The workers that `sweep`'s argument `jobs` asks for. There are none if everything is to run in this process."""
    from joblib import effective_n_jobs
    from joblib.parallel import get_active_backend

    wanted = -1 if jobs is None else whole("jobs", jobs, low=-1, high=10_000)
    if wanted == 0:
        raise ScenarioError("jobs must be at least 1, or -1 for every core")
    if wanted == 1:
        return Cores(0)
    # joblib's Dask backend never hears of a failed run, so its client is used directly.
    client = getattr(get_active_backend()[0], "client", None)
    if type(client).__module__.startswith("distributed"):
        return Cluster(client)
    cores = effective_n_jobs(wanted)
    return Cores(min(cores, runs) if cores > 1 else 0)


def _new_pool(count: int) -> Any:
    """loky's own pool, and not joblib.Parallel, which has loky's resource tracker watch folders that we never use.

    On Windows a kernel kills that tracker as it shuts down. joblib then starts another, tells it to forget
    folders that it has never heard of, and so ends with a traceback.
    """
    from joblib.externals.loky import ProcessPoolExecutor

    one_thread = {name: os.environ.get(name, "1") for name in _THREAD_LIMITS}
    return ProcessPoolExecutor(count, initializer=_start_worker, initargs=(os.getpid(),), env=one_thread)


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent hears Ctrl-C too, and ends its workers.
    gc.set_threshold(50_000)  # The heuristics make many small objects, and no cycles to collect.
    end_with(parent)


def end_with(parent: int) -> None:
    """End this process once the one with the id `parent` has ended, even if that was killed."""
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
