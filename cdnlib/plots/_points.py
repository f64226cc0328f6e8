"""What a table of runs allows a figure to say: which points to leave out, to mark, or not to join."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from .._core.decisions import EXACT_METHODS
from .._core.wording import some
from ._style import name_of

if TYPE_CHECKING:
    import pandas as pd


def has_status(runs: "pd.DataFrame", status: str) -> "pd.Series":
    """For each row, whether it has this status. In a table with no such column, none has."""
    return runs.reindex(columns=["status"]).status.isin([status])


def stopped_early(runs: "pd.DataFrame") -> "pd.Series":
    """For each row, whether a solver looked for a proof and stopped before it. A heuristic looks for none."""
    gap = runs.reindex(columns=["solver_gap"]).solver_gap.astype(float)
    is_unproven = runs.method.isin(EXACT_METHODS) & has_status(runs, "feasible")
    return is_unproven | (gap > 0)


def at_a_failed_point(runs: "pd.DataFrame", point: list[str]) -> "pd.Series":
    """For each row, whether a run with the same values in the columns `point` has failed.

    A figure leaves such a point out, since a mean of only the other seeds could flatter the method.
    """
    failed = has_status(runs, "failed")
    keys = [runs[column].to_numpy() for column in point]
    return failed.groupby(keys, dropna=False).transform("any")


def note_on_failures(
    runs: "pd.DataFrame", by: str = "method", labels: Mapping[str, str] | None = None
) -> str:
    """The words that name the curves with a point left out. Empty if no run has failed."""
    curves = runs[by][has_status(runs, "failed")].astype(str).drop_duplicates()
    names = [(labels or {}).get(curve, name_of(curve)) for curve in curves]
    return f"Left out where a run failed: {some(names, 2)}" if names else ""


def settings_of(runs: "pd.DataFrame") -> list[str]:
    """A sweep's table has its settings before the column `method`, and its results after it."""
    before_method = runs.columns[: list(runs.columns).index("method")]
    return [name for name in before_method if name != "seed"]


def is_a_result(runs: "pd.DataFrame", x: str) -> bool:
    """Whether `x` is something that each run found, such as a cost, so that seeds share no point to average."""
    runs = runs[~has_status(runs, "failed")]
    settings = settings_of(runs)
    if x not in settings and not runs.duplicated([*settings, "method", "seed"]).any():
        at_each_setting = runs.groupby([*settings, "method"], observed=True, dropna=False)[x]
        return bool(at_each_setting.nunique().gt(1).any() or runs.duplicated([x, "method", "seed"]).any())
    return any(_seeds_lie_apart(rows, x) for _, rows in runs.groupby("method", observed=True))


def _seeds_lie_apart(runs: "pd.DataFrame", x: str) -> bool:
    """Whether no seed has every value of `x`, and most values belong to a single seed."""
    seeds_at_value = runs.groupby(x, observed=True).seed.nunique()
    values_of_seed = runs.groupby("seed")[x].nunique()
    return bool(values_of_seed.max() < len(seeds_at_value) and seeds_at_value.eq(1).mean() >= 0.5)
