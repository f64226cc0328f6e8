"""Place the replicas yourself, and see how far you are from the optimum."""

from collections.abc import Collection
from itertools import combinations
from math import comb, isfinite
from typing import Any

from ipywidgets import Widget

from .._core.errors import at_most
from .._core.pins import checked_pins
from .._core.plan import Plan
from .._core.scenario import Scenario
from .._core.wording import plain, some
from .._solvers import choose_method
from ._answers import Answers
from ._controls import Control, menu
from ._frame import Attempt, Frame
from ._live import Live, Settings
from ._results import (
    HEURISTIC,
    checked_scenario,
    compared_with_best,
    name_of_best,
    outcome_map,
    results_table,
)

MOST_ITEMS_OFFERED = 60  # With more, the solver always fills the caches.
MOST_PLACEMENTS = 2_000  # That a page without a kernel stores.
TIME_LIMIT_S = 60


def place_servers(scenario: Scenario) -> Widget:
    """Click a node to put a replica there. The figure compares your plan with the optimum.

    The solver finds the best caches and routes for your sites. In Jupyter you may also choose a cache's
    items yourself, if there are at most 60.
    """
    method = choose_method(checked_scenario(scenario))
    control = Placement(scenario, with_items=len(scenario.items) <= MOST_ITEMS_OFFERED)

    def view(settings: Settings, answers: Answers) -> Frame:
        placed = settings["replicas"]
        sites = tuple(placed)
        caches = tuple((site, items) for site, items in placed.items() if items is not None)
        yours = answers.plan(scenario, method, 0, TIME_LIMIT_S, sites, caches)
        best = answers.plan(scenario, method, 0, TIME_LIMIT_S)
        if yours:
            maps = [outcome_map("Your plan", scenario, yours)]
        else:
            quick = answers.plan(scenario, HEURISTIC, replicas=sites, caches=caches)
            maps = [outcome_map("Your sites, by the paper's heuristic for now", scenario, quick)]
        if settings["answer"]:
            title = name_of_best(best).capitalize() if isinstance(best, Plan) else "The best plan"
            maps.append(outcome_map(title, scenario, best))
        table = results_table([("Your sites", yours), ("Best sites", best)])
        if not isinstance(yours, Plan) or not isinstance(best, Plan):
            return Frame(maps, table, headline="" if yours and best else "Solving …")
        return Frame(
            maps,
            table,
            headline=f"Your plan {compared_with_best(yours, best)}.",
            notes=[answers.why(scenario, yours)],
            attempt=_attempt(control, yours, best) if sites else None,
        )

    answer = menu("The best plan", {"hidden": False, "shown": True}, False)
    return Live(view, {"replicas": control, "answer": answer})


def _attempt(control: "Placement", yours: Plan, best: Plan) -> Attempt:
    # Rounded, so that plans which differ only by rounding error tie.
    cost = round(yours.unserved_ratio, 6), float(f"{yours.mean_latency_ms:.6g}")
    words = f"{some(yours.replicas, last=' and ')}, which {compared_with_best(yours, best)}"
    return Attempt(cost, words, control.index_of(yours.caches))


class Placement(Control):
    """Its value maps each chosen site to its items, or to None where the solver is to choose them."""

    def __init__(self, scenario: Scenario, with_items: bool) -> None:
        self.scenario = scenario
        self.with_items = with_items  # Whether the reader may choose a cache's items.
        self.sites = scenario.candidates if scenario.replicas else ()
        self.most = min(scenario.replicas, len(self.sites))
        options = [(plain(site), site) for site in self.sites]
        super().__init__("placement", "Replicas", options, {})

    def checked(self, value: Any) -> dict[str, tuple[str, ...] | None]:
        """The value may also be given as a list of sites."""
        given = value if isinstance(value, dict) else {}
        caches = {site: items for site, items in given.items() if items is not None}
        pins = checked_pins(self.scenario, value, caches)
        held = {site: tuple(items) for site, items in pins.caches.items()}
        return {site: held.get(site) for site in self.sites if site in pins.sites}

    @property
    def index(self) -> Any:
        return self.index_of(self.value)

    def index_of(self, value: Any) -> list[Any]:
        """A value as the browser holds it: for each chosen site, its number and its items' numbers or None."""
        item_number = {item.id: number for number, item in enumerate(self.scenario.items)}

        def numbered(items: Collection[str] | None) -> list[int] | None:
            return None if items is None else sorted(item_number[item] for item in items)

        return [[number, numbered(value[site])] for number, site in enumerate(self.sites) if site in value]

    def at(self, index: Any) -> Any:
        def named(numbers: list[int] | None) -> tuple[str, ...] | None:
            return None if numbers is None else tuple(self.scenario.items[number].id for number in numbers)

        return {self.sites[number]: named(held) for number, held in index}

    def indices(self) -> list[Any]:
        """Every choice of sites, with the caches left to the solver."""
        counts = range(self.most + 1)
        at_most(
            MOST_PLACEMENTS, sum(comb(len(self.sites), count) for count in counts), "placements on a page"
        )
        numbers = range(len(self.sites))
        choices = [chosen for count in counts for chosen in combinations(numbers, count)]
        return [[[number, None] for number in chosen] for chosen in choices]

    def only(self, values: Collection[Any]) -> Control:
        """A copy that offers every site, but no choice of items, of which there are too many."""
        return Placement(self.scenario, with_items=False)

    def described(self, folded: bool = False) -> dict[str, Any]:
        node_number = {node.id: number for number, node in enumerate(self.scenario.nodes)}
        items = self.scenario.items if self.with_items else ()
        rooms = [self.scenario.room(site) for site in self.sites]
        return super().described(folded) | {
            "most": self.most,
            "nodes": [node_number[site] for site in self.sites],
            "rooms": [room if isfinite(room) else None for room in rooms],
            "items": [{"name": plain(item.id), "size": item.size} for item in items],
        }

    def __str__(self) -> str:
        return f"{self.label}: {some(self.value) or 'none yet'}"
