"""Cuts: constraints that forbid no solution, but shorten the search by ruling out fractional ones.

They follow from what the model's constraints say, and not from their names, so an edited or added one has its cuts too.
A *switch* of a variable is a binary variable without which it must be zero: by (5), `cached` is a switch of `sent`.

1. Half a switch allows half of a variable's largest value. Half a copy meets at most half of a demand (8).
2. Half a switch allows half of a limit. Half a replica has half of the processing (11) and of the storage (3).
3. A cache is a mix of whole packings, and half a replica has half of one.
"""

from collections import defaultdict
from collections.abc import Iterator
from math import inf
from typing import Any, NamedTuple

import numpy as np

from .._core.packings import full_packings
from .contents import Contents, Form, Goal, Row

# A packing that exceeds its room by this share fits: its sizes were only added in another order.
ROUNDED_SUM = 1e-12


class Limit(NamedTuple):
    """A constraint that says `Σ weight · variable <= most`, or `<= most · switch`. No number in it is negative."""

    constraint: Any
    weights: dict[int, float]
    most: float
    switch: int | None


class Cuts:
    """The cuts of a model. As in a `Form`, a variable is given by its position.

    Attributes:
        rows: The cuts.
        shares: How many variables they add after the model's own. Each is a packing's share of a cache.
        implied: The constraints that the cuts make needless, such as one with a "big M".
    """

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._is_binary = (contents.whole & (contents.low >= 0) & (contents.high <= 1)).tolist()
        self._is_never_negative = (contents.low >= 0).tolist()
        self._is_copy = contents.among(contents.model.cached).tolist()
        self.rows: list[Row] = []
        self.shares = 0
        self.implied: set[Any] = set()

        self.limits = [limit for pair in contents.rows.items() for limit in self._limits_in(*pair)]
        self._largest = contents.high.tolist()
        self._switches: dict[int, set[int]] = defaultdict(set)
        for limit in self.limits:
            for x, weight in limit.weights.items():
                self._largest[x] = min(self._largest[x], limit.most / weight)
                if limit.switch is not None:
                    self._switches[x].add(limit.switch)

        self._cut_variables()
        for limit in self.limits:
            if self._can_be_reached(limit.weights, limit.most) and not self._cut_by_packings(limit):
                self._cut_limit(limit)

    def _limits_in(self, constraint: Any, row: Row) -> Iterator[Limit]:
        if row.form.nonlinear:
            return
        for sign, side in ((1, row.high), (-1, row.low)):
            most = sign * (side - row.form.constant)
            if not 0 <= most < inf:
                continue
            weights = {x: sign * a for x, a in row.form.terms.items() if sign * a > 0}
            if not weights or not all(self._is_never_negative[x] for x in weights):
                continue
            others = [x for x in row.form.terms if x not in weights]
            if not others:
                yield Limit(constraint, weights, most, None)
            elif most == 0 and len(others) == 1 and self._is_binary[others[0]]:
                yield Limit(constraint, weights, abs(row.form.terms[others[0]]), others[0])

    def _can_be_reached(self, weights: dict[int, float], most: float) -> bool:
        """Whether the variables' largest values together would pass this limit. One alone never does."""
        return len(weights) > 1 and sum(weight * self._largest[x] for x, weight in weights.items()) > most

    def _cut_variables(self) -> None:
        """Rule 1."""
        cut_by: dict[int, set[int]] = defaultdict(set)
        for constraint, weights, most, switch in self.limits:
            if switch is None:
                continue
            row = self._contents.rows[constraint]
            is_one_sided = row.low == -inf or row.high == inf
            if is_one_sided and not self._can_be_reached(weights, most):
                self.implied.add(constraint)
            for x, weight in weights.items():
                if constraint in self.implied or self._largest[x] < most / weight:
                    cut_by[x].add(switch)

        for x, switches in cut_by.items():
            # A load that needs a copy, which needs a replica, gets no cut of its own for the replica.
            behind = set().union(*(self._switches[switch] for switch in switches))
            for switch in sorted(switches):
                is_needless = switch in behind and not self._switches[switch] and not self._is_binary[x]
                if not is_needless:
                    self._add({x: 1.0, switch: -self._largest[x]})

    def _cut_limit(self, limit: Limit) -> None:
        """Rule 2."""
        groups: dict[int, dict[int, float]] = defaultdict(dict)
        for x, weight in limit.weights.items():
            for switch in self._all_switches(x) - limit.weights.keys() - {limit.switch}:
                groups[switch][x] = weight
        for switch, weights in sorted(groups.items()):
            if self._can_be_reached(weights, limit.most):
                self._add({**weights, switch: -limit.most})

    def _cut_by_packings(self, limit: Limit) -> bool:
        """Rule 3, if this is a limit on copies that all need one switch, or none. Says whether it was applied."""
        copies = list(limit.weights)
        if not all(self._is_copy[x] and self._is_binary[x] for x in copies):
            return False
        shared = set.intersection(*map(self._all_switches, copies)) - set(copies)
        if not shared and any(map(self._all_switches, copies)):
            return False
        sizes = np.array(list(limit.weights.values()))
        taken = abs(self._contents.rows[limit.constraint].form.constant)  # By copies that are fixed.
        room = limit.most + ROUNDED_SUM * (limit.most + taken)
        packings = full_packings(sizes, np.arange(len(sizes)), room)
        if packings is None:
            return False

        shares = len(self._contents.variables) + self.shares + np.arange(len(packings))
        self.shares += len(packings)
        whole_cache = dict.fromkeys(shares.tolist(), 1.0)
        for switch in sorted(shared):
            self._add({**whole_cache, switch: -1.0})
        if not shared:
            self._add(whole_cache, most=1.0)
        for x, holds in zip(copies, packings.T, strict=True):
            self._add({x: 1.0, **dict.fromkeys(shares[holds].tolist(), -1.0)})
        return True

    def _all_switches(self, x: int) -> set[int]:
        """Its switches, and theirs."""
        return self._switches[x].union(*(self._switches[switch] for switch in self._switches[x]))

    def _add(self, terms: dict[int, float], most: float = 0.0) -> None:
        self.rows.append(Row(-inf, Form(terms, 0.0, ()), most))


def most_load(contents: Contents, cuts: Cuts) -> float:
    """A bound on the load served, from what the constraints `demand` say. It is infinite if they set none."""
    form = contents.goal_forms[Goal.LOAD]
    worth = {x: -coefficient for x, coefficient in form.terms.items()}
    most = 0.0
    for limit in cuts.limits:
        if limit.constraint.parent_component().name == "demand":
            rates = [worth.pop(x, 0.0) / weight for x, weight in limit.weights.items()]
            most += limit.most * max(0.0, *rates)
    return inf if worth or form.nonlinear else most
