"""The row of one run: its columns or its failure, and what a whole sweep says about its rows."""

import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from .._core.errors import NoPlan
from .._core.tracebacks import Frames, described, own_frames, with_traceback

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, Any]
Task = Callable[[], list[Columns]]


class Outcome(NamedTuple):
    """What came of one run."""

    rows: list[Columns]  # One, unless the measure yields.
    warnings: Sequence[str] = ()
    failed: bool = False
    has_no_plan: bool = (
        False  # It failed because the reader's model has no plan, which is a result and no fault.
    )
    frames: Frames | None = None  # Where the reader's own code failed.

    @property
    def is_fault(self) -> bool:
        return self.failed and not self.has_no_plan


def failure(message: str) -> Outcome:
    return Outcome([{"status": "failed", "error": message}], failed=True)


def outcome_of(task: Task) -> Outcome:
    """Do a task here. Its warnings are kept, so that they reach the reader from a worker too."""
    with warnings.catch_warnings(record=True) as caught:
        try:
            outcome = Outcome(task())
        except NoPlan as error:
            outcome = failure(f"ScenarioError: {error}")._replace(has_no_plan=True, frames=own_frames(error))
        except (Exception, SystemExit) as error:
            outcome = failure(described(error))._replace(frames=own_frames(error))
    return outcome._replace(warnings=[_worded(warning) for warning in caught])


def _worded(warning: warnings.WarningMessage) -> str:
    """Its message. One that is no plain UserWarning, such as NumPy's, keeps its kind and its place."""
    if warning.category is UserWarning:
        return str(warning.message)
    return f"{warning.filename}:{warning.lineno}: {warning.category.__name__}: {warning.message}"


def about_failures(failures: Sequence[tuple[Columns, Outcome]], runs: int) -> str:
    """How many runs failed, and where and why the first one did. Each comes with the columns that label it."""
    label, first = failures[0]
    message = f"{len(failures)} of {runs} runs failed. The first ({_named(label)}): {first.rows[0]['error']}"
    return with_traceback(message, first.frames or [])


def about_warnings(labelled: Sequence[tuple[Columns, Outcome]]) -> list[str]:
    """What the runs have warned of, each thing once. Messages that differ only in their numbers are one."""
    alike: dict[str, dict[str, str]] = {}
    for label, outcome in labelled:
        for message in outcome.warnings:
            without_numbers = re.sub(r"\d[\d.,]*(e[+-]?\d+)?", "", message)
            alike.setdefault(without_numbers, {}).setdefault(_named(label), message)
    said = []
    for by_run in alike.values():
        run, message = next(iter(by_run.items()))
        said.append(f"{len(by_run)} of {len(labelled)} runs warned. The first ({run}): {message}")
    return said


def _named(label: Columns) -> str:
    return ", ".join(f"{name}={value}" for name, value in label.items())


def as_frame(rows: Sequence[Columns]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, columns=column_names(rows))


def column_names(rows: Iterable[Columns]) -> list[str]:
    """Every name in the rows. Failed runs are read last, so that the order does not depend on which failed."""
    failures_last = sorted(rows, key=lambda row: row.get("status") == "failed")
    return list(dict.fromkeys(name for row in failures_last for name in row))
