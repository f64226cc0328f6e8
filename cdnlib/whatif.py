"""Questions to ask of a plan. Each answer is a few sentences and a table."""

from ._planner.advice.answer import Answer
from ._planner.advice.failures import failures
from ._planner.advice.replicas import ReplicaCount, replicas_needed
from ._planner.advice.unserved import why_unserved
from ._planner.advice.upgrades import upgrades

__all__ = ["Answer", "ReplicaCount", "failures", "replicas_needed", "upgrades", "why_unserved"]
