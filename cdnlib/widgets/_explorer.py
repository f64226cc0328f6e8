"""The explorer: a scenario's parameters in, and its plan out, on the paper's networks or on your own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from ipywidgets import Widget

from .. import paper
from .._core.errors import ScenarioError, unknown, whole
from .._core.plan import Plan
from .._core.scenario import Scenario
from .._solvers import METHODS, check_method, choose_method
from ._answers import Answers, heuristic_is_quick, is_heuristic
from ._curve import Curve
from ._frame import Frame
from ._limits import binding_limit
from ._live import Live, Settings, menu, slider
from ._parts import HEURISTIC, checked, map_of, name_of, proof, results, shortfall

if TYPE_CHECKING:
    import pandas as pd

_NETWORKS = {"cost239": paper.cost239, "n6s8": paper.n6s8}
_LABELS = {
    "replicas": "Replicas",
    "link_capacity": "Link capacity",
    "processing": "Replica processing",
    "storage": "Replica storage",
    "zipf": "Zipf exponent",
    "taste": "Taste",
    "seed": "Seed",
}
_VALUES = {
    "replicas": range(11),
    "link_capacity": range(1, 16),
    "processing": range(2, 21),
    "storage": range(200, 3401, 200),
    "zipf": [tenths / 10 for tenths in range(26)],
    "taste": [tenths / 10 for tenths in range(11)],
    "seed": range(20),
}
_FACTORS = (0.1, 0.25, 0.5, 0.67, 0.8, 0.9, 1, 1.1, 1.25, 1.5, 2, 3, 5, 10)

Controls = dict[str, Any]
Source = tuple[Controls, Callable[..., Scenario]]  # The controls, and the scenario that their values make.


def explorer(
    lead: str | None = None,
    runs: "pd.DataFrame | None" = None,
    *,
    scenario: Scenario | None = None,
    method: str | None = None,
    compare: str | None = None,
    time_limit: float | None = 60,
    **settings: Any,
) -> Widget:
    """Move a parameter, and see the plan's map, its numbers beside the best known, and the binding limit.

    Args:
        lead: The slider shown first: replicas, link_capacity, processing, storage, zipf, taste or seed.
        runs: A sweep over `lead`. Its curves are drawn, with the present point marked.
        scenario: Your own, in place of the paper's. The sliders set its replicas and scale its limits.
        method: By default the paper's heuristic, or `refined` where that would be slow.
        compare: A second method, whose map is drawn beside the first.
        time_limit: Seconds for each answer of `milp` or `refined`, after which it shows its best so far.
        settings: Where to start: `network` ("cost239" or "n6s8"), and any argument of `paper.cost239`.
    """
    if scenario is not None and (settings or runs is not None):
        given = next(iter(settings), "runs")
        raise ScenarioError(f"{given} is for the paper's networks: change your scenario itself")
    parameters, make = _on_paper(settings) if scenario is None else _on_own(checked(scenario))
    lead = lead or ("link_capacity" if scenario is None else "replicas")
    if lead not in (sliders := [name for name in _LABELS if name in parameters]):
        raise unknown("slider", lead, sliders)
    method = method or (HEURISTIC if scenario is None or heuristic_is_quick(scenario) else "refined")
    for name in (method, compare or method):
        check_method(name)
    offered = {name_of(m): m for m in METHODS if m != "milp-literal" or m in (method, compare)}
    first = {
        lead: parameters.pop(lead),
        "method": menu("Method", offered, method),
        "compare": menu("Compare with", {"nothing": "", **offered}, compare or ""),
    }
    curve = None if runs is None else Curve(runs, lead, _LABELS[lead])
    # The paper's networks are proven in seconds. Another of the same size may take far longer.
    yardstick = choose_method if scenario is None else lambda _: "refined"
    view = _View(lru_cache(maxsize=2)(make), yardstick, time_limit, lead, curve)
    return Live(view, first, parameters)


@dataclass
class _View:
    make: Callable[..., Scenario]
    yardstick: Callable[[Scenario], str]  # The method that a heuristic is measured against.
    time_limit: float | None
    lead: str
    curve: Curve | None

    def __post_init__(self) -> None:
        # When a late answer arrives, the map that is showing need not be drawn again.
        self._map, self._limit = lru_cache(maxsize=2)(map_of), lru_cache(maxsize=2)(binding_limit)

    def __call__(self, settings: Settings, answers: Answers) -> Frame:
        scenario = self.make(**{k: v for k, v in settings.items() if k not in ("method", "compare")})

        def answer(method: str) -> Plan | None:
            limit = None if is_heuristic(method) else self.time_limit
            return answers(scenario, method, seed=settings.get("seed", 0), time_limit=limit)

        drawn = list(dict.fromkeys(filter(None, [settings["method"], settings["compare"]])))
        best = next((method for method in drawn if not is_heuristic(method)), self.yardstick(scenario))
        plans = {method: answer(method) for method in dict.fromkeys([*drawn, best])}
        titles = {method: name_of(method) + ("" if plans[method] else ": solving …") for method in drawn}
        if not any(plans[method] for method in drawn) and heuristic_is_quick(scenario):
            titles = {HEURISTIC: f"The heuristic {name_of(HEURISTIC)}, until {name_of(drawn[0])} is ready"}
            plans = {HEURISTIC: answer(HEURISTIC), **plans}

        notes, bar = [], plans[best]
        for method in titles:
            if plan := plans[method]:
                verdict = proof(scenario, plan) or (shortfall(plan, bar) if bar else "")
                whose = f"{name_of(method)}. " if titles.keys() != {settings["method"]} else ""
                notes.append(f"{whose}{self._limit(scenario, plan)} {verdict}".strip())
        ready = [plan for plan in plans.values() if plan]
        waiting = " and ".join(name_of(method) for method, plan in plans.items() if not plan)
        return Frame(
            pictures=[self._map(scenario, plans[m], t, narrow=len(titles) > 1) for m, t in titles.items()],
            table=results((name_of(method), plan) for method, plan in plans.items()),
            notes=notes,
            inset=self.curve.marked(settings[self.lead], ready) if self.curve else None,
            waiting_for=waiting and f"Solving with {waiting}",
        )


def _on_paper(given: Settings) -> Source:
    network, seed = given.pop("network", "cost239"), given.pop("seed", 0)
    network = next((name for name, make in _NETWORKS.items() if make is network), str(network).lower())
    if network not in _NETWORKS:
        raise unknown("network", network, _NETWORKS)
    start = _NETWORKS[network](seed, **given)
    site, defaults = (
        next(node for node in start.nodes if not node.origin),
        paper.networks.with_defaults(given),
    )
    values = {
        **{name: defaults[name] for name in ("zipf", "taste")},
        **{"processing": site.processing, "storage": site.storage, "link_capacity": start.links[0].capacity},
        **{"replicas": start.replicas, "seed": whole("seed", seed)},
    }
    controls = {name: slider(label, _VALUES[name], values[name]) for name, label in _LABELS.items()}
    places = _places(start)
    origin = controls["origin"] = menu("Origin", places, places[start.origins[0]])
    controls["network"] = menu("Network", {"COST239": "cost239", "n6s8": "n6s8"}, network)

    def offer_its_nodes(change: Any) -> None:
        before, origin.options = origin.value, list(_places(_NETWORKS[change.new]()).items())
        origin.index = min(before, len(origin.options) - 1)

    controls["network"].observe(offer_its_nodes, "value")
    return controls, lambda network, **chosen: _NETWORKS[network](**{**given, **chosen})


def _places(scenario: Scenario) -> dict[str, int]:
    return {node.id: number for number, node in enumerate(scenario.nodes)}


def _on_own(scenario: Scenario) -> Source:
    """A limit that the scenario does not have gets no slider."""
    sites = [node for node in scenario.nodes if not node.origin]
    limits = {
        "link_capacity": [link.capacity for link in scenario.links],
        "processing": [node.processing for node in sites],
        "storage": [node.storage for node in sites],
    }
    most = max(1, min(len(scenario.candidates), max(20, 2 * scenario.replicas)))
    controls = {"replicas": slider(_LABELS["replicas"], range(most + 1), scenario.replicas)}
    for name in filter(lambda name: any(limits[name]), limits):
        controls[name] = slider(_LABELS[name], _FACTORS, 1, "×{:g}".format)

    def scaled(record: Any, **factors: float) -> Any:
        return replace(record, **{k: (old := getattr(record, k)) and old * by for k, by in factors.items()})

    def make(replicas: int, link_capacity: float = 1, **factors: float) -> Scenario:
        return scenario.replace(
            replicas=replicas,
            nodes=[node if node.origin else scaled(node, **factors) for node in scenario.nodes],
            links=[scaled(link, capacity=link_capacity) for link in scenario.links],
        )

    return controls, make
