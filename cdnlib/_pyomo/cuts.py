"""Cuts: constraints that forbid no solution, but shorten the search by ruling out fractional ones.

Each says which of the paper's equations it follows from, and is added only where the model has those as printed.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from .._core.packings import full_packings
from .printed import Printed

# A packing that exceeds its room by this share fits: its sizes were only added in another order.
ROUNDED_SUM = 1e-12


def add_cuts(model: Any, printed: Printed) -> Any:
    """Add the cuts to the model that `printed` describes, or to a copy of it. Returns the block that holds them."""
    cuts = pyo.Block(concrete=True)
    model.add_component(unique_component_name(model, "cuts"), cuts)
    if printed.has_variables and model.sent:
        _add_cuts_on_load(cuts, model, printed)
        _add_cuts_on_storage(cuts, model, printed)
    return cuts


def _add_cuts_on_load(cuts: Any, model: Any, printed: Printed) -> None:
    U, C, p = printed.receivers, printed.size, printed.asked
    sites = printed.scenario.candidates
    G = {v: printed.nodes[v].processing for v in sites if printed.replica_processing(v)}
    demand_holds = {(u, y) for u, y in p if printed.demand(u, y)}
    # A decision that is fixed is never fractional, and needs no cut.
    copies = [(v, y) for v in sites for y in C if not model.cached[v, y].fixed]
    copies = [(v, y) for v, y in copies if all(printed.serve_if_cached(u, v, y) for u in U)]
    replicas = [v for v in sites if not model.placed[v].fixed]
    replicas = [v for v in replicas if all(printed.serve_if_placed(u, v, y) for u in U for y in C)]

    @cuts.Constraint([(u, v, y) for v, y in copies for u in U if (u, y) in demand_holds])
    def demand_if_cached(_: Any, u: str, v: str, y: str) -> Any:
        """From (5) and (8): half a copy meets at most half of a demand."""
        return model.sent[u, v, y] <= p[u, y] * model.cached[v, y]

    @cuts.Constraint([(v, y) for v, y in copies if v in G and sum(p[u, y] for u in U) > G[v]])
    def processing_if_cached(_: Any, v: str, y: str) -> Any:
        """From (5) and (11): half a copy uses at most half of its server's processing."""
        return sum(model.sent[u, v, y] for u in U) <= G[v] * model.cached[v, y]

    @cuts.Constraint([v for v in replicas if v in G])
    def processing_if_placed(_: Any, v: str) -> Any:
        """From (6) and (11): half a replica has half of the processing."""
        return sum(model.sent[u, v, y] for u in U for y in C) <= G[v] * model.placed[v]


def _add_cuts_on_storage(cuts: Any, model: Any, printed: Printed) -> None:
    c = printed.size
    sites = [v for v in printed.scenario.candidates if printed.storage(v)]
    sites = [v for v in sites if all(printed.cache_if_placed(v, y) for y in c)]
    S = {v: printed.nodes[v].storage for v in sites}
    by_room = {room: _packings(c, room) for room in set(S.values())}
    packings = {v: by_room[S[v]] for v in sites if by_room[S[v]]}

    cuts.share = pyo.Var([(v, k) for v in packings for k in range(len(packings[v]))], bounds=(0, 1))

    @cuts.Constraint(list(packings))
    def one_packing(_: Any, v: str) -> Any:
        """From (3) and (7): a cache is a mix of whole packings, and half a replica has half of one."""
        return sum(cuts.share[v, k] for k in range(len(packings[v]))) <= model.placed[v]

    @cuts.Constraint([(v, y) for v in packings for y in c if not model.cached[v, y].fixed])
    def cached_if_packed(_: Any, v: str, y: str) -> Any:
        """From (3) and (7): a cache holds only the items of its packings."""
        return model.cached[v, y] <= sum(cuts.share[v, k] for k, held in enumerate(packings[v]) if y in held)

    @cuts.Constraint([v for v in sites if v not in packings and S[v] and not model.placed[v].fixed])
    def storage_if_placed(_: Any, v: str) -> Any:
        """From (3) and (7), where the packings are not listed: half a replica has half of the storage."""
        return sum(c[y] * model.cached[v, y] for y in c) <= S[v] * model.placed[v]


def _packings(size: dict[str, float], room: float) -> list[set[str]]:
    """Every way to fill a cache so that nothing more fits. The list is empty if there are too many."""
    items = np.array(list(size), dtype=object)
    table = full_packings(np.array(list(size.values())), np.arange(len(items)), room * (1 + ROUNDED_SUM))
    return [] if table is None else [set(items[held]) for held in table]
