"""How a run travels to a worker."""

import io
import marshal
import pickle
import threading
from types import CodeType
from typing import Any

from .._core.tracebacks import described
from .outcomes import Outcome, Task, failure, outcome_of

_ONE_AT_A_TIME = (
    threading.RLock()
)  # A cluster's worker may have several threads, and two solves at once can hang.


def packed(task: Task) -> bytes | None:
    """The task as bytes. None if it holds something that cannot leave this process, such as an open file."""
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
        return None
    return parcel.getvalue()


def outcome_of_parcel(parcel: bytes) -> Outcome:
    """In a worker, unpack a task and do it."""
    with _ONE_AT_A_TIME:
        try:
            task = pickle.loads(parcel)
        except (Exception, SystemExit) as error:
            return failure(f"a worker could not load it: {described(error)}")
        return outcome_of(task)
