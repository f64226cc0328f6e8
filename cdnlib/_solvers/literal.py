"""The method `milp-literal`: `model.solve(model.build(scenario))`, with pinned decisions as fixed variables."""

from dataclasses import replace
from time import monotonic
from typing import Any

from .._core.decisions import LITERAL_MODEL
from .._core.errors import ScenarioError
from .._core.pins import Pins
from .._core.plan import Plan, refuse_relaxed
from .._core.scenario import Scenario
from ..paper import model
from . import heuristics

MOST_VARIABLES = 100_000


def variables(scenario: Scenario) -> int:
    """How many variables the model as printed has."""
    servers = len(scenario.origins) + len(scenario.candidates)
    deliveries = len(scenario.users) * servers * len(scenario.items)
    decisions = servers * (len(scenario.items) + 1)
    return deliveries * (len(scenario.arcs) + 2) + decisions


def solve(scenario: Scenario, pins: Pins, time_limit: float | None) -> Plan:
    began = monotonic()
    if (count := variables(scenario)) > MOST_VARIABLES:
        raise ScenarioError(
            f"{LITERAL_MODEL} would need {count:,} variables, over its limit of {MOST_VARIABLES:,}."
            ' The method "milp" finds the same optimum.'
        )
    literal = model.build(scenario)
    _fix(literal, pins)
    if time_limit is None:
        plan = model.solve(literal)
    else:  # With a start there is a plan, however soon the time runs out.
        start = heuristics.solve(scenario, pins=pins)
        plan = model.solve(literal, start=start, time_limit=max(0.0, time_limit - (monotonic() - began)))
    refuse_relaxed(plan)
    return replace(plan, method=LITERAL_MODEL)


def _fix(literal: Any, pins: Pins) -> None:
    for site in literal.scenario.candidates:
        if site in pins.sites or pins.no_others:
            literal.placed[site].fix(int(site in pins.sites))
    for site, held in pins.caches.items():
        for item in literal.scenario.items:
            literal.cached[site, item.id].fix(int(item.id in held))
