"""Questions to ask of a plan. Each answer is a few sentences and a table."""

from ._answer import Answer
from ._failures import failures
from ._replicas import ReplicaCount, replicas_needed
from ._unserved import why_unserved
from ._upgrades import upgrades

__all__ = ["Answer", "ReplicaCount", "failures", "replicas_needed", "upgrades", "why_unserved"]
