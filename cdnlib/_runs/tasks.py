"""One run of a sweep: how it is sent to a worker, and what comes back."""

import io
import marshal
import pickle
from collections.abc import Callable, Hashable
from types import CodeType
from typing import Any, NamedTuple, TypeVar

from .._core.tracebacks import Frames, described, own_frames
from .cache import code_version

Key = TypeVar("Key", bound=Hashable)
Columns = dict[str, Any]
Task = Callable[[], Columns]

WORKER_DIED = "its worker process died: it crashed, or was ended for taking too much memory"


class Outcome(NamedTuple):
    columns: Columns
    # The version of the code, taken after the run, since solvers load when first used.
    code: str | None = None
    arrived: bool = True  # Whether the worker could unpack the task.


def failure(message: str, frames: Frames | None = None) -> Columns:
    return {"status": "failed", "error": message, "_frames": frames or []}


def failed(columns: Columns) -> bool:
    return columns.get("status") == "failed" and "error" in columns


def run(task: Task) -> Outcome:
    try:
        return Outcome(task(), code_version())
    except (Exception, SystemExit) as error:
        return Outcome(failure(described(error), own_frames(error)))


def packed(task: Task) -> bytes:
    """The task as bytes. They are empty if it holds something that cannot leave this process, such as an open file."""
    import cloudpickle

    class Packer(cloudpickle.Pickler):  # Unlike pickle, it sends a notebook's functions too.
        def reducer_override(self, part: object) -> Any:
            if isinstance(part, CodeType):  # cloudpickle would drop the file's name, which a traceback needs.
                return marshal.loads, (marshal.dumps(part),)
            return super().reducer_override(part)

    try:
        Packer(parcel := io.BytesIO()).dump(task)
    except Exception:
        return b""
    return parcel.getvalue()


def run_packed(parcel: bytes) -> Outcome:
    try:
        task = pickle.loads(parcel)
    except (Exception, SystemExit) as error:
        return Outcome(failure(f"a worker could not load it: {described(error)}"), arrived=False)
    return run(task)
