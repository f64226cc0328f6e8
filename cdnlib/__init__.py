"""Replica placement, caching and load assignment in a CDN, after Xu, Li, Bose and Shen (2018)."""

from . import paper, whatif
from ._core.audit import audit
from ._core.errors import ScenarioError
from ._core.plan import Assignment, Plan
from ._core.scenario import Item, Link, Node, Scenario, User
from ._readers import read_log, read_periods, read_scenario
from ._readers.backbone import backbone as _backbone
from ._runs.sweep import sweep
from ._solvers import METHODS, solve

paper.backbone = _backbone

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
