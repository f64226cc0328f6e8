"""Place the replicas yourself, and see how far you are from the optimum."""

from math import isfinite
from typing import Any

from ipywidgets import Widget

from .._core.pins import checked_pins
from .._core.plan import Plan
from .._core.scenario import Scenario
from .._core.wording import plain, some
from .._solvers import choose_method
from ._answers import Answers
from ._controls import Control, menu
from ._frame import Attempt, Frame, Map
from ._live import Live, Settings
from ._parts import HEURISTIC, checked, results, shortfall, yardstick_name

MOST_ITEMS_OFFERED = 60  # With more, the solver always fills the caches.
TIME_LIMIT_S = 60


def place_servers(scenario: Scenario) -> Widget:
    """Click a node to put a replica there. The figure compares your plan with the optimum.

    The solver finds the best caches and routes for your sites. In Jupyter you may also choose a cache's
    items yourself, if there are at most 60.
    """
    method = choose_method(checked(scenario))
    control = Placement(scenario, with_items=len(scenario.items) <= MOST_ITEMS_OFFERED)

    def view(settings: Settings, answers: Answers) -> Frame:
        sites = tuple(settings["replicas"])
        caches = tuple((site, items) for site, items in settings["replicas"].items() if items is not None)
        yours = answers.plan(scenario, method, 0, TIME_LIMIT_S, sites, caches)
        best = answers.plan(scenario, method, 0, TIME_LIMIT_S)
        if yours:
            maps = [Map("Your plan", scenario, yours)]
        else:
            quick = answers.plan(scenario, HEURISTIC, replicas=sites, caches=caches)
            maps = [Map("Your sites, by the paper's heuristic for now", scenario, quick)]
        if settings["answer"]:
            maps.append(Map(yardstick_name(best).capitalize() if best else "…", scenario, best))
        frame = Frame(maps, results([("Your sites", yours), ("Best sites", best)]), headline="Solving …")
        if not yours or not best:
            return frame
        return frame._replace(
            headline=f"Your plan {shortfall(yours, best)}.",
            notes=[answers.why(scenario, yours)],
            attempt=_attempt(control, yours, best) if sites else None,
        )

    controls = {"replicas": control, "answer": menu("The best plan", {"hidden": False, "shown": True}, False)}
    return Live(view, controls)


def _attempt(control: "Placement", yours: Plan, best: Plan) -> Attempt:
    cost = round(yours.unserved_ratio, 6), float(f"{yours.mean_latency_ms:.6g}")
    words = f"{some(yours.replicas, last=' and ')}, which {shortfall(yours, best)}"
    return Attempt(cost, words, control.index_of(yours.caches))


class Placement(Control):
    """Its value maps each chosen site to its items, or to None where the solver is to choose them."""

    def __init__(self, scenario: Scenario, with_items: bool) -> None:
        self.scenario, self.with_items = scenario, with_items
        self.sites = scenario.candidates if scenario.replicas else ()
        self.most = min(scenario.replicas, len(self.sites))
        super().__init__("placement", "Replicas", [(plain(site), site) for site in self.sites], {})

    def checked(self, value: Any) -> dict[str, tuple[str, ...] | None]:
        """The value may also be given as a list of sites."""
        given = value if isinstance(value, dict) else {}
        caches = {v: items for v, items in given.items() if items is not None}
        pins = checked_pins(self.scenario, value, caches)
        return {v: tuple(pins.caches[v]) if v in pins.caches else None for v in self.sites if v in pins.sites}

    @property
    def index(self) -> Any:
        return self.index_of(self.value)

    def index_of(self, value: Any) -> list[Any]:
        number = {item.id: y for y, item in enumerate(self.scenario.items)}
        return [
            [n, None if value[site] is None else sorted(number[item] for item in value[site])]
            for n, site in enumerate(self.sites)
            if site in value
        ]

    def at(self, index: Any) -> Any:
        items = self.scenario.items
        return {
            self.sites[n]: None if held is None else tuple(items[y].id for y in held) for n, held in index
        }

    def described(self, folded: bool = False) -> dict[str, Any]:
        node = {node.id: n for n, node in enumerate(self.scenario.nodes)}
        items = self.scenario.items if self.with_items else ()
        return super().described(folded) | {
            "most": self.most,
            "nodes": [node[site] for site in self.sites],
            "rooms": [room if isfinite(room := self.scenario.room(site)) else None for site in self.sites],
            "items": [{"name": plain(item.id), "size": item.size} for item in items],
        }

    def __str__(self) -> str:
        return f"{self.label}: {some(self.value) or 'none yet'}"
