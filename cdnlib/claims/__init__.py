"""Test the paper's claims: the worlds to test them in, what to measure there, and a rule to judge by."""

from ._checks import Check, details, interval, verdicts
from ._measures import STAGES, measure_fairness, measure_stage, measure_with_fairness
from ._worlds import in_world, solve_worlds, worlds

__all__ = [
    "STAGES",
    "Check",
    "details",
    "in_world",
    "interval",
    "measure_fairness",
    "measure_stage",
    "measure_with_fairness",
    "solve_worlds",
    "verdicts",
    "worlds",
]
