"""The method `edited_model`, by which a reader's edit of paper/model.py reaches the figures."""

from dataclasses import replace
from hashlib import sha256
from pathlib import Path

from .._core.decisions import EDITED_MODEL
from .._core.plan import Plan, refuse_relaxed
from .._core.scenario import Scenario
from . import heuristics
from .own_methods import OwnMethod

MODEL_FILE = Path(__file__).parents[1] / "paper" / "model.py"
# The digest of that file as it is shipped. A test says when it is out of date.
SHIPPED_DIGEST = "e68b1741edf8a8b65a9d3ddc3c4a2314de53156ed09279195a99c6498c74a68b"


def digest(text: bytes) -> str:
    """It is the same whichever line ends a checkout has."""
    return sha256(b"\n".join(text.splitlines())).hexdigest()


_IS_EDITED = digest(MODEL_FILE.read_bytes()) != SHIPPED_DIGEST


def model_is_edited() -> bool:
    """Whether paper/model.py differed from the shipped file when this process imported cdnlib."""
    return _IS_EDITED


def edited_model(scenario: Scenario, seed: int) -> Plan:
    """The best plan of `model.compact` as it stands. It is checked against that model, and may fail the audit.

    Raises:
        NoPlan: If the model has no plan for this scenario.
    """
    from ..paper import model  # Pyomo is slow to load.

    plan = model.solve(model.compact(scenario))
    refuse_relaxed(plan)
    return replace(plan, method=EDITED_MODEL)


def default_methods() -> tuple[str | OwnMethod, ...]:
    """The paper's five methods, and `edited_model` if the reader has edited the model."""
    printed = ("milp", *heuristics.NAMES)
    return (*printed, edited_model) if model_is_edited() else printed
