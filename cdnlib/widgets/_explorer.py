"""The explorer: controls for a scenario's parameters, and its plan, on the paper's networks or your own."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

from ipywidgets import Widget

from .. import paper
from .._core.errors import ScenarioError, quoted, unknown, whole
from .._core.plan import Plan
from .._core.scenario import Scenario
from .._core.wording import counted
from .._solvers import METHODS, Method, check_method, choose_method, method_name
from .._solvers.edited import edited_model, model_is_edited
from ..plots._points import note_on_failures
from ..plots._style import look, scale_of
from ._answers import Answers, Outcome, heuristic_is_quick
from ._controls import Control, menu, slider
from ._curves import mean_lines
from ._frame import Chart, Frame
from ._live import Live, Settings
from ._results import (
    HEURISTIC,
    checked_scenario,
    compared_with_best,
    is_of_an_edited_model,
    outcome_map,
    plan_name,
    results_table,
    what_is_proven,
)

if TYPE_CHECKING:
    import pandas as pd

_NETWORKS = {"cost239": paper.cost239, "n6s8": paper.n6s8}
_SLIDERS = {  # Each one's label, and its values on the paper's networks.
    "replicas": ("Replicas", range(11)),
    "link_capacity": ("Link capacity", range(1, 16)),
    "processing": ("Replica processing", range(2, 21)),
    "storage": ("Replica storage", range(200, 3401, 200)),
    "zipf": ("Zipf exponent", [tenths / 10 for tenths in range(26)]),
    "taste": ("Difference in taste", [tenths / 10 for tenths in range(11)]),
    "seed": ("Seed", range(20)),
}
_LABELS = {name: label for name, (label, _) in _SLIDERS.items()}
_FACTORS = (0.1, 0.25, 0.5, 0.67, 0.8, 0.9, 1, 1.1, 1.25, 1.5, 2, 3, 5, 10)
_CHARTS = {
    "unserved_ratio": "Unserved (%)",
    "mean_latency_ms": "Mean latency (ms)",
    "latency_per_served_ms": "Latency per unit served (ms)",
}
_WITH_BOUNDS = ("milp", "refined")

Controls = dict[str, Control]
ControlledScenario = tuple[
    Controls, Callable[..., Scenario]
]  # The controls, and the scenario that their values make.


def explorer(
    lead: str | None = None,
    runs: "pd.DataFrame | None" = None,
    *,
    scenario: Scenario | None = None,
    method: Method | None = None,
    compare: Method | None = None,
    time_limit: float | None = 60,
    **settings: Any,
) -> Widget:
    """Move a parameter, and see the plan on a map, how far it is from the best known, and what limits it.

    Args:
        lead: The slider shown first: replicas, link_capacity, processing, storage, zipf, taste or seed.
        runs: A sweep over `lead`, made with the same settings. Its means are drawn as curves.
        scenario: Your own, in place of the paper's. The sliders set its replicas and scale its limits.
        method: By default the paper's heuristic, or `refined` where that would be slow. It may be your own
            function `(scenario, seed) -> Plan`. Where that raises an error, the message replaces its map.
        compare: A second method, whose map is drawn beside the first. If you have edited `paper/model.py`
            and give no method, the figure opens with the printed optimum and your model's plan.
        time_limit: Seconds for each answer of `milp` or `refined`, after which it shows its best so far.
        settings: Where to start: `network` ("cost239" or "n6s8"), and any argument of `paper.cost239`.
    """
    if scenario is not None and (settings or runs is not None):
        misplaced = next(iter(settings), "runs")
        raise ScenarioError(f"{misplaced} is for the paper's networks: change your scenario itself")
    parameters, make = (
        _controls_of_the_paper(settings) if scenario is None else _controls_of(checked_scenario(scenario))
    )
    lead = lead or ("link_capacity" if scenario is None else "replicas")
    sliders = [name for name in _LABELS if name in parameters]
    if lead not in sliders:
        raise unknown("slider", lead, sliders)
    if model_is_edited() and scenario is None and not (method or compare):
        method, compare = "milp", edited_model
    if not method:
        method = HEURISTIC if scenario is None or heuristic_is_quick(scenario) else "refined"
    method = _hashable(method)
    compare = compare and _hashable(compare)
    offered = _offered(method, compare or method)
    first = {
        lead: parameters.pop(lead),
        "method": menu("Method", offered, method),
        "compare": menu("Compare with", {"nothing": "", **offered}, compare or ""),
    }
    # The method that a heuristic is measured against. Only on the paper's networks is `milp` sure to be quick.
    choose_best = lru_cache(maxsize=1)(choose_method) if scenario is None else lambda _: "refined"
    curves = None if runs is None else _SweepCurves(runs, lead, parameters)
    make = lru_cache(maxsize=1)(make)  # A view is called several times at one position.

    def view(chosen: Settings, answers: Answers) -> Frame:
        current = make(**{name: chosen[name] for name in (lead, *parameters)})

        def answer(method: Method) -> Outcome:
            return answers.plan(current, method, chosen.get("seed", 0), time_limit)

        # Slow answers arrive in the order in which they are asked for here.
        outcomes = {method: answer(method) for method in (chosen["method"], chosen["compare"]) if method}
        maps = [outcome_map(plan_name(method, each), current, each) for method, each in outcomes.items()]
        drawn = _plans_among(outcomes)
        limits = {method: _limits(current, plan, answers) for method, plan in drawn.items()}
        with_bounds = [method for method in outcomes if method in _WITH_BOUNDS]
        best_method = with_bounds[0] if with_bounds else choose_best(current)
        if not any(outcomes.values()) and heuristic_is_quick(current):
            outcomes[HEURISTIC] = answer(HEURISTIC)
            meanwhile = outcome_map(f"{plan_name(HEURISTIC)}, for now", current, outcomes[HEURISTIC])
            maps[0] = meanwhile._replace(provisional=True)
        outcomes[best_method] = answer(best_method)
        solved = _plans_among(outcomes)

        notes = []
        for method, plan in drawn.items():
            whose = f"{plan_name(method, plan)}:" if len(maps) > 1 else ""
            verdict = _verdict(current, plan, solved.get(best_method))
            notes.append(" ".join(filter(None, [whose, limits[method], verdict])))
        table = results_table((plan_name(method, outcome), outcome) for method, outcome in outcomes.items())
        frame = Frame(maps, table, notes)
        return curves.added_to(frame, chosen, list(solved.values())) if curves else frame

    return Live(view, first, parameters)


def _plans_among(outcomes: dict[Method, Outcome]) -> dict[Method, Plan]:
    return {method: outcome for method, outcome in outcomes.items() if isinstance(outcome, Plan)}


def _limits(scenario: Scenario, plan: Plan, answers: Answers) -> str:
    """What holds a plan back. That is known only for the limits of the printed model."""
    return "" if is_of_an_edited_model(plan) else answers.why(scenario, plan)


def _verdict(scenario: Scenario, plan: Plan, best: Plan | None) -> str:
    """What is proven about a plan, or else how it compares with the best one, once that is known."""
    proven = what_is_proven(scenario, plan)
    comparison = compared_with_best(plan, best) if best else ""
    if proven and comparison and is_of_an_edited_model(plan):
        return f"{proven} It {comparison}."
    return proven or (comparison and f"This plan {comparison}.")


def _hashable(method: Method) -> Method:
    """Wrap a method that cannot be a dictionary's key, such as a dataclass, since answers are kept by method."""
    if isinstance(method, Hashable) or not callable(method):
        return method
    wrapped: Any = partial(method)
    wrapped.__name__ = method_name(method)
    return wrapped


def _offered(method: Method, compare: Method) -> dict[str, Method]:
    """The methods in the menus, by the name that a reader sees."""
    for each in (method, compare):
        check_method(each)
    if method != compare and method_name(method) == method_name(compare):
        raise ScenarioError(f"two methods are called {quoted(method_name(method))}: give one another name")
    usual: list[Method] = [name for name in METHODS if name != "milp-literal"]
    if model_is_edited():
        usual.append(edited_model)
    return {plan_name(each): each for each in (*usual, method, compare)}


class _SweepCurves:
    """A sweep's mean curves over the leading slider. They cannot follow the `others`, and say so."""

    def __init__(self, runs: "pd.DataFrame", lead: str, others: Controls) -> None:
        for column in (lead, "method", "unserved_ratio", "mean_latency_ms"):
            if column not in getattr(runs, "columns", ()):
                raise ScenarioError(f"runs must be a sweep's table with a column {quoted(column)}")
        self.lead = lead
        self.lines = {metric: mean_lines(runs, lead, metric) for metric in _CHARTS if metric in runs.columns}
        self.start = {name: (each.value, str(each)) for name, each in others.items() if name != "seed"}
        runs_in_a_mean = counted(runs.groupby([lead, "method"], observed=True).size().max(), "run")
        self.caption = (
            f"Dots: the plans in the table. Curves: means of {runs_in_a_mean}, at the sweep's settings."
        )
        self.failures = note_on_failures(runs)

    def added_to(self, frame: Frame, settings: Settings, plans: list[Plan]) -> Frame:
        """The frame with a chart for each metric, on which the `plans` are dots."""
        moved = [words for name, (value, words) in self.start.items() if settings[name] != value]
        charts = []
        for metric, lines in self.lines.items():
            dots = [(look(plan.method), getattr(plan, metric) * scale_of(metric)) for plan in plans]
            chart = Chart(
                _LABELS[self.lead], _CHARTS[metric], list(lines.values()), settings[self.lead], dots
            )
            charts.append(chart._replace(faded=bool(moved)))
        caption = self.caption
        if moved:
            caption += f" They do not follow your change from the first setting ({'; '.join(moved)})."
        if self.failures:
            caption += f" {self.failures}."
        return frame._replace(charts=charts, caption=caption)


def _controls_of_the_paper(given: Settings) -> ControlledScenario:
    """The controls for one of the paper's networks, starting at the `given` settings."""
    network = _network_name(given.pop("network", "cost239"))
    seed = given.pop("seed", 0)
    start = _NETWORKS[network](seed, **given)
    site = next(node for node in start.nodes if not node.origin)
    defaults = paper.networks.with_defaults(given)
    values = {
        "replicas": start.replicas,
        "link_capacity": start.links[0].capacity,
        "processing": site.processing,
        "storage": site.storage,
        "zipf": defaults["zipf"],
        "taste": defaults["taste"],
        "seed": whole("seed", seed),
    }
    controls = {name: slider(label, steps, values[name]) for name, (label, steps) in _SLIDERS.items()}
    numbers = _node_numbers(start)
    origin = controls["origin"] = menu("Origin", numbers, numbers[start.origins[0]])
    controls["network"] = menu("Network", {"COST239": "cost239", "n6s8": "n6s8"}, network)

    last_origin: dict[str, int] = {}  # On each network, for a reader who comes back to it.

    def offer_its_nodes(change: Any) -> None:
        last_origin[change.old] = origin.value
        origin.options = list(_node_numbers(_NETWORKS[change.new]()).items())
        origin.value = last_origin.get(change.new, origin.at(origin.value))

    controls["network"].observe(offer_its_nodes, "value")
    return controls, lambda network, **chosen: _NETWORKS[network](**{**given, **chosen})


def _network_name(given: object) -> str:
    """A network may be given by its name, or as the function that makes it."""
    name = next((name for name, make in _NETWORKS.items() if make is given), str(given).lower())
    if name not in _NETWORKS:
        raise unknown("network", name, _NETWORKS)
    return name


def _node_numbers(scenario: Scenario) -> dict[str, int]:
    return {node.id: number for number, node in enumerate(scenario.nodes)}


def _controls_of(scenario: Scenario) -> ControlledScenario:
    """The controls for a reader's scenario. A limit that it does not have gets no slider."""
    sites = [node for node in scenario.nodes if not node.origin]
    limits = {
        "link_capacity": [link.capacity for link in scenario.links],
        "processing": [node.processing for node in sites],
        "storage": [node.storage for node in sites],
    }
    wanted = max(20, 2 * scenario.replicas)
    most = max(1, min(len(scenario.candidates), wanted))
    controls = {"replicas": slider(_LABELS["replicas"], range(most + 1), scenario.replicas)}
    for name, amounts in limits.items():
        if any(amounts):
            controls[name] = slider(_LABELS[name], _FACTORS, 1, "×{:g}".format)

    def scaled(record: Any, **factors: float) -> Any:
        changes = {}
        for name, factor in factors.items():
            if getattr(record, name) is not None:
                changes[name] = getattr(record, name) * factor
        return replace(record, **changes)

    def make(replicas: int, link_capacity: float = 1, **factors: float) -> Scenario:
        return scenario.replace(
            replicas=replicas,
            nodes=[node if node.origin else scaled(node, **factors) for node in scenario.nodes],
            links=[scaled(link, capacity=link_capacity) for link in scenario.links],
        )

    return controls, make
