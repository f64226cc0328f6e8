"""Replica placement, caching and load assignment in a CDN, after Xu, Li, Bose and Shen (2018)."""

from . import paper, whatif
from ._audit import audit
from ._errors import ScenarioError
from ._plan import Assignment, Plan
from ._readers import read_scenario
from ._scenario import Item, Link, Node, Scenario, User
from ._solvers import METHODS, solve
from ._sweep import sweep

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
    "read_scenario",
    "solve",
    "sweep",
    "whatif",
]
