"""Cuts forbid no plan, but shorten the search. Ours are derived from the active rows, so they follow any change."""

from collections import defaultdict
from math import inf
from typing import Any

import numpy as np

from .._core.packings import full_packings
from .rows import Rows, Terms


def tighten(model: Any, form: Rows) -> None:
    binary = {j for j in form.whole if form.bounds[j] == [0, 1]}
    # A row x <= Δ · z, as in (5) to (7), makes z a switch of x. `switches[x][z]` is the least Δ that will do.
    switches: dict[Any, dict[Any, float]] = defaultdict(dict)
    for number, (terms, limit) in reversed(list(enumerate(form.rows))):
        if len(terms) == 2 and limit == 0:
            z, x = sorted(terms, key=terms.__getitem__)
            if z in binary and terms[z] < 0 < terms[x] and form.bounds[x][0] == 0:
                switches[x][z] = min(-terms[z] / terms[x], form.bounds[x][1], switches[x].get(z, inf))
                del form.rows[number]
    for x, mine in list(switches.items()):
        for z, big in mine.items():
            implied = not switches[z] and any(z in switches[y] and d <= big for y, d in mine.items())
            if not implied:  # As (6) is, by (5) and (7).
                form.rows.append(({x: 1, z: -big} if big else {x: 1}, 0))
    # A server that is not placed sends nothing, so no plan has a flow from it.
    placed = {v: form.column.get(x) for v, x in model.placed.items()}
    unbound = {v for (_, v, _), x in model.sent.items() if placed[v] not in switches[form.column.get(x)]}
    for (v, *link), x in model.flow.items():
        if len(link) == 2 and v not in unbound:
            switches[form.column.get(x)][placed[v]] = inf
    for terms, limit in form.capacities:
        behind: dict[int, Terms] = defaultdict(dict)
        for x, a in terms.items():
            for z in switches[x]:
                behind[z][x] = a
        site = next((z for z, part in behind.items() if part == terms), None)
        if terms.keys() <= binary and len(set(terms.values())) > 1 and _pack(form, terms, limit, site):
            continue
        # Half a replica, or half a copy of an item, gets only half of each capacity.
        for z, part in behind.items():
            if sum(a * switches[x][z] for x, a in part.items()) > limit > 0:
                form.rows.append((part | {z: -limit}, 0))


def _pack(form: Rows, sizes: Terms, room: float, placed: int | None) -> bool:
    """Restate (3) and (7) as a choice among whole packings, if they are few. Then no cache takes part of an item."""
    packings = full_packings(np.array([*sizes.values()]), np.arange(len(sizes)), room * (1 + 1e-12))
    if packings is None:
        return False
    replaced = [(sizes, room), *(({cached: 1, placed: -1}, 0) for cached in sizes)]
    form.rows = [row for row in form.rows if row not in replaced]
    shares = len(form.bounds) + np.arange(len(packings))
    form.bounds += [[0, 1]] * len(packings)
    mix = dict.fromkeys(shares.tolist(), 1.0)
    form.rows.append((mix, 1) if placed is None else (mix | {placed: -1}, 0))
    for cached, holds in zip(sizes, packings.T, strict=True):
        form.rows.append(({cached: 1} | dict.fromkeys(shares[holds], -1), 0))
    return True
