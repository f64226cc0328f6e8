"""What a plan is made of. `Plan` adds the ways to build, save and show one."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from math import fsum
from typing import NamedTuple

from .scenario import Scenario

# These two solve paper/model.py as it stands, so their plans obey a reader's edits and not the printed equations.
EDITED_MODEL = "edited_model"
LITERAL_MODEL = "milp-literal"
EXACT_METHODS = ("milp", LITERAL_MODEL)  # They end with a proof, unless they are stopped.


class Assignment(NamedTuple):
    """`server` delivers `load` of `item` to `user`, along `path` from the server to the user's node."""

    user: str
    item: str
    server: str
    load: float
    path: tuple[str, ...]


class Bound(NamedTuple):
    """No plan serves more than `served`; none that serves as much as this one beats `mean_latency_ms`."""

    served: float
    mean_latency_ms: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Decisions:
    """The three decisions, and the metrics that follow from them."""

    method: str
    status: str
    served: float
    unserved_ratio: float
    mean_latency_ms: float
    latency_per_served_ms: float
    bound: Bound | None
    replicas: tuple[str, ...]
    caches: Mapping[str, tuple[str, ...]]
    assignments: tuple[Assignment, ...]
    solver_gap: float | None = None
    # Known after solving but not saved. A summary needs it for the spread of latency.
    _scenario: Scenario | None = field(default=None, compare=False)
    # Likewise, the gap that `model.solve` left in each goal, by the goal's name.
    _gaps: Mapping[str, float] = field(default_factory=dict, compare=False)
    # Likewise, the work that `milp` or `refined` had counted by the end. It sets the budget of the advice.
    _work: int = field(default=0, compare=False)


def latencies_ms(scenario: Scenario, assignments: Iterable[Assignment]) -> list[float]:
    """What a unit of each assignment waits: access, processing and the delays on its path."""

    @cache
    def along(path: tuple[str, ...]) -> float:
        delays = [scenario.arcs[ends].delay_ms for ends in pairwise(path)]
        return fsum([scenario.access_ms, scenario.processing_ms, *delays])

    return [along(row.path) for row in assignments]
