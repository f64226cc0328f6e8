"""Replica placement, caching and load assignment in a CDN, after Xu, Li, Bose and Shen (2018).

The package has three layers:

1. The thin library. `paper` is the paper's model and algorithms, and `_core` states a problem and audits a plan.
2. What makes the notebooks quick and lets them move: `_solvers`, `_sweeps`, `plots`, `widgets` and their helpers.
3. `_planner`, for your own network. It is loaded only if you use it.
"""

from typing import TYPE_CHECKING

from . import paper
from ._core.audit import audit
from ._core.errors import ScenarioError
from ._core.lazy import lazy_names
from ._core.plan import Assignment, Plan
from ._core.scenario import Item, Link, Node, Scenario, User
from ._solvers import METHODS, solve
from ._sweeps.sweep import sweep

if TYPE_CHECKING:
    from . import whatif
    from ._planner.reading import read_log, read_periods, read_scenario
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        whatif="cdnlib.whatif:",
        read_log="cdnlib._planner.reading:read_log",
        read_periods="cdnlib._planner.reading:read_periods",
        read_scenario="cdnlib._planner.reading:read_scenario",
    )

__all__ = [
    "METHODS",
    "Assignment",
    "Item",
    "Link",
    "Node",
    "Plan",
    "Scenario",
    "ScenarioError",
    "User",
    "audit",
    "paper",
    "read_log",
    "read_periods",
    "read_scenario",
    "solve",
    "sweep",
    "whatif",
]
