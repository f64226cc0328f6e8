"""Which of the paper's equations a model still has as printed.

A reader can change an equation in many ways, in a cell or in paper/model.py. So each is written out again here from
the scenario, and a constraint counts only if it is active and says exactly the same.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import product
from math import inf, isclose
from typing import Any

import numpy as np

from .indices import demands, is_compact, receivers
from .reading import Goal, Reading

# Objective (1) means "load first, and then latency" while its weight on latency is no more than this.
TIE_BREAKING_WEIGHT = 1.000001e-4
EQUATIONS = (
    "storage",
    "origin_holds_all",
    "serve_if_cached",
    "serve_if_placed",
    "cache_if_placed",
    "demand",
    "link_capacity",
    "origin_processing",
    "replica_processing",
    "server_count",
    "origin_placed",
)

Terms = Iterable[tuple[float, Any]]  # Pairs of a coefficient and a variable.


class Printed:
    """Each method that is named after an equation says whether the model has that equation for the given index."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.model = reading.model
        self.scenario = scenario = reading.model.scenario
        self.receivers = list(receivers(self.model))
        self.servers = [*scenario.origins, *scenario.candidates]
        self.nodes = {node.id: node for node in scenario.nodes}
        self.size = {item.id: item.size for item in scenario.items}
        self.asked = demands(self.model)
        self._big = max(self.asked.values(), default=0.0)

    @cached_property
    def weight_on_latency(self) -> float | None:
        """The α for which the objective is to maximise `served − α · latency`, or None if it has another form."""
        forms = [self.reading.goal_forms[goal] for goal in (Goal.OBJECTIVE, Goal.LOAD, Goal.LATENCY)]
        if any(form.nonlinear for form in forms):
            return None
        costs = np.zeros((len(forms), len(self.reading.variables)))
        for cost, form in zip(costs, forms, strict=True):
            cost[list(form.terms)] = list(form.terms.values())
        objective, load, latency = costs
        weight = (objective - load) @ latency / (latency @ latency) if latency.any() else 0.0
        has_that_form = np.allclose(objective, load + weight * latency, rtol=1e-9, atol=0)
        return float(weight) if has_that_form else None

    @property
    def puts_load_first(self) -> bool:
        """Whether the objective is (1), with a weight so small that latency is only meant to break ties."""
        weight = self.weight_on_latency
        if weight == 0:
            return self.reading.goal_forms[Goal.LATENCY].is_constant
        return weight is not None and 0 < weight <= TIE_BREAKING_WEIGHT

    @cached_property
    def has_variables(self) -> bool:
        """Whether `placed` and `cached` are binary, `sent` is never negative, and each has its usual indices."""
        model = self.model
        return (
            set(model.placed) == set(self.servers)
            and set(model.cached) == set(product(self.servers, self.size))
            and set(model.sent) == set(product(self.receivers, self.servers, self.size))
            and all(map(_is_binary, (*model.placed.values(), *model.cached.values())))
            and all(map(_is_never_negative, model.sent.values()))
        )

    def most_load(self) -> float:
        """All that is asked for, if (8) keeps `served` within that. Otherwise infinite."""
        if not self.has_variables or not all(self.demand(u, y) for u, y in self.asked):
            return inf
        terms, constant = self._folded((-1, sent) for sent in self.model.sent.values())
        form = self.reading.goal_forms[Goal.LOAD]
        is_plain_sum = form.terms == terms and not form.nonlinear and isclose(form.constant, constant)
        return sum(self.asked.values()) if is_plain_sum else inf

    def storage(self, v: str) -> bool:
        """(3)"""
        terms = [(size, self.model.cached[v, y]) for y, size in self.size.items()]
        return self._says("storage", v, terms, self.nodes[v].storage)

    def origin_holds_all(self, v: str, y: str) -> bool:
        """(4)"""
        return self._says("origin_holds_all", (v, y), [(1, self.model.cached[v, y])], 1, low=1)

    def serve_if_cached(self, u: str, v: str, y: str) -> bool:
        """(5)"""
        terms = [(1, self.model.sent[u, v, y]), (-self._big, self.model.cached[v, y])]
        return self._says("serve_if_cached", (u, v, y), terms, 0)

    def serve_if_placed(self, u: str, v: str, y: str) -> bool:
        """(6)"""
        terms = [(1, self.model.sent[u, v, y]), (-self._big, self.model.placed[v])]
        return self._says("serve_if_placed", (u, v, y), terms, 0)

    def cache_if_placed(self, v: str, y: str) -> bool:
        """(7)"""
        terms = [(1, self.model.cached[v, y]), (-1, self.model.placed[v])]
        return self._says("cache_if_placed", (v, y), terms, 0)

    def demand(self, u: str, y: str) -> bool:
        """(8)"""
        terms = [(1, self.model.sent[u, v, y]) for v in self.servers]
        return self._says("demand", (u, y), terms, self.asked[u, y])

    def link_capacity(self, i: str, j: str) -> bool:
        """(9), in `compact`."""
        terms = [(1, self.model.flow[v, i, j]) for v in self.servers]
        return self._says("link_capacity", (i, j), terms, self.scenario.arcs[i, j].capacity)

    def origin_processing(self, v: str) -> bool:
        """(10)"""
        return self._says("origin_processing", v, self._all_sent_by(v), self.nodes[v].processing)

    def replica_processing(self, v: str) -> bool:
        """(11)"""
        return self._says("replica_processing", v, self._all_sent_by(v), self.nodes[v].processing)

    def server_count(self) -> bool:
        """(12)"""
        terms = [(1, placed) for placed in self.model.placed.values()]
        return self._says("server_count", None, terms, self.scenario.replicas + len(self.scenario.origins))

    def origin_placed(self, v: str) -> bool:
        """(13)"""
        return self._says("origin_placed", v, [(1, self.model.placed[v])], 1, low=1)

    def changed_constraints(self) -> Iterator[Any]:
        """The constraints that the reader has added or edited. An edit of (2), or of (9) in `build`, is not seen."""
        unread = ("conservation",) if is_compact(self.model) else ("conservation", "link_capacity")
        for constraint in self.reading.rows:
            name = constraint.parent_component().name
            if name not in unread and not (name in EQUATIONS and self._is_printed(name, constraint.index())):
                yield constraint

    def _is_printed(self, name: str, index: Any) -> bool:
        arguments = () if index is None else index if isinstance(index, tuple) else (index,)
        try:
            return getattr(self, name)(*arguments)
        except (KeyError, TypeError):  # The reader has indexed it in another way.
            return False

    def _all_sent_by(self, v: str) -> Terms:
        return [(1, self.model.sent[u, v, y]) for u in self.receivers for y in self.size]

    def _says(self, name: str, index: Any, terms: Terms, high: float | None, low: float = -inf) -> bool:
        """Whether the constraint of this name and index is active, and is `low <= Σ terms <= high`."""
        component = self.model.component(name)
        if high is None or component is None or not hasattr(component, "index_set") or index not in component:
            return False
        row = self.reading.rows.get(component[index])
        if row is None or row.form.nonlinear:
            return False
        free, constant = self._folded(terms)
        return (
            row.form.terms == free
            and _is_same(row.high - row.form.constant, high - constant)
            and _is_same(row.low - row.form.constant, low - constant)
        )

    def _folded(self, terms: Terms) -> tuple[dict[int, float], float]:
        """The terms as a `Form` has them: the coefficient of each free variable, and the sum of the fixed ones."""
        free = {}
        constant = 0.0
        for coefficient, variable in terms:
            if (position := self.reading.position(variable)) is None:
                constant += coefficient * variable.value
            elif coefficient:
                free[position] = coefficient
        return free, constant


def _is_same(limit: float, printed: float) -> bool:
    return isclose(limit, printed, rel_tol=1e-13)


def _is_binary(variable: Any) -> bool:
    return variable.value in (0, 1) if variable.fixed else variable.is_binary()


def _is_never_negative(variable: Any) -> bool:
    least = variable.value if variable.fixed else variable.lb
    return least is not None and least >= 0
