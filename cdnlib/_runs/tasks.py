"""One run of a sweep: how it is sent to a worker, and what comes back."""

import io
import marshal
import pickle
from collections.abc import Callable, Hashable
from types import CodeType
from typing import Any, NamedTuple, TypeVar

from .._core.errors import NoPlan
from .._core.tracebacks import Frames, described, own_frames
from . import code

Key = TypeVar("Key", bound=Hashable)
Columns = dict[str, Any]
Task = Callable[[], Columns]

WORKER_DIED = "its worker process died: it crashed, or was ended for taking too much memory"


class Outcome(NamedTuple):
    columns: Columns
    version: str | None = None  # Of the code. It is taken after the run, which may have changed something.
    arrived: bool = True  # Whether the worker could unpack the task.


def failure(message: str, frames: Frames | None = None, no_plan: bool = False) -> Columns:
    """The columns of a failed run. Those that begin with an underscore go into no table."""
    return {"status": "failed", "error": message, "_frames": frames or [], "_no_plan": no_plan}


def failed(columns: Columns) -> bool:
    return columns.get("status") == "failed" and "error" in columns


def found_no_plan(columns: Columns) -> bool:
    """Whether a run failed only because the reader's model has no plan, which is a result and no fault."""
    return failed(columns) and bool(columns.get("_no_plan"))


def for_table(columns: Columns) -> Columns:
    return {name: value for name, value in columns.items() if name not in ("_frames", "_no_plan")}


def run(task: Task) -> Outcome:
    """Do a task here. An error becomes the columns of a failed run."""
    try:
        columns = task()
    except NoPlan as error:
        columns = failure(f"ScenarioError: {error}", own_frames(error), no_plan=True)
    except (Exception, SystemExit) as error:
        columns = failure(described(error), own_frames(error))
    return Outcome(columns, code.version())


def packed(task: Task) -> bytes:
    """The task as bytes. They are empty if it holds something that cannot leave this process, such as an open file."""
    import cloudpickle

    class Packer(cloudpickle.Pickler):  # Unlike pickle, it sends a notebook's functions too.
        def reducer_override(self, part: object) -> Any:
            if isinstance(part, CodeType):  # cloudpickle would drop the file's name, which a traceback needs.
                return marshal.loads, (marshal.dumps(part),)
            return super().reducer_override(part)

    parcel = io.BytesIO()
    try:
        Packer(parcel).dump(task)
    except Exception:
        return b""
    return parcel.getvalue()


def run_packed(parcel: bytes) -> Outcome:
    """In a worker, unpack a task and do it."""
    try:
        task = pickle.loads(parcel)
    except (Exception, SystemExit) as error:
        return Outcome(failure(f"a worker could not load it: {described(error)}"), arrived=False)
    return run(task)
