"""One run of a sweep: how it is sent to a worker, and what comes back."""

import io
import marshal
import pickle
import warnings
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
_NOT_IN_TABLES = ("_frames", "_no_plan", "_warnings")


class Outcome(NamedTuple):
    columns: Columns
    version: str | None = None  # Of the code. It is taken after the run, which may have changed something.
    arrived: bool = True  # Whether the worker could unpack the task.


def failure(message: str, frames: Frames | None = None, no_plan: bool = False) -> Columns:
    """The columns of a failed run."""
    return {"status": "failed", "error": message, "_frames": frames or [], "_no_plan": no_plan}


def failed(columns: Columns) -> bool:
    return columns.get("status") == "failed" and "error" in columns


def found_no_plan(columns: Columns) -> bool:
    """Whether a run failed only because the reader's model has no plan, which is a result and no fault."""
    return failed(columns) and bool(columns.get("_no_plan"))


def for_table(columns: Columns) -> Columns:
    return {name: value for name, value in columns.items() if name not in _NOT_IN_TABLES}


def run(task: Task) -> Outcome:
    """Do a task here. Its warnings join its columns, to reach the reader from a worker or from the cache too."""
    with warnings.catch_warnings(record=True) as caught:
        columns = _columns_or_failure(task)
    if caught:
        columns["_warnings"] = [_worded(warning) for warning in caught]
    return Outcome(columns, code.version())


def _worded(warning: warnings.WarningMessage) -> str:
    """Its message. One that is no plain UserWarning, such as NumPy's, keeps its kind and its place."""
    if warning.category is UserWarning:
        return str(warning.message)
    return f"{warning.filename}:{warning.lineno}: {warning.category.__name__}: {warning.message}"


def _columns_or_failure(task: Task) -> Columns:
    try:
        return task()
    except NoPlan as error:
        return failure(f"ScenarioError: {error}", own_frames(error), no_plan=True)
    except (Exception, SystemExit) as error:
        return failure(described(error), own_frames(error))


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
