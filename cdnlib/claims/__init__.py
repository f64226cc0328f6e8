"""Test the paper's claims: the worlds to test them in, and what to measure there."""

from ._measures import STAGES, measure_stage, measure_with_fairness
from ._solve_worlds import solve_worlds
from ._worlds import in_world, worlds

__all__ = ["STAGES", "in_world", "measure_stage", "measure_with_fairness", "solve_worlds", "worlds"]
