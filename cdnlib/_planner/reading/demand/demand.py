"""Who asks for what: from the user's tables, or else the paper's workload."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...._core.errors import ScenarioError, at_most, located, quoted, whole
from ...._core.scenario import LIMITS, Item, User
from ...._core.wording import counted
from ....paper.networks import WORKLOAD, with_defaults
from ....paper.workload import random_homes, random_stream, workload
from ..networks.network import Network
from ..tables.columns import assign, assign_node, refuse_misspelt, require
from ..tables.dialects import setting
from ..tables.headers import above_data, by_words, read_table, with_empty_corner
from ..tables.known import Known
from ..tables.names import Names, doubt_alike
from ..tables.notes import default
from ..tables.options import Options
from ..tables.table import Table
from ..tables.totals import Verdicts, find_totals, left_out, priors
from .long_demand import read_long, requests_as_load
from .pivots import unfolded
from .wide_demand import read_wide


class Catalogue(NamedTuple):
    """The table of items. Only the demand can show that a row which adds others up is an item after all."""

    table: Table
    names: list[str]
    sizes: np.ndarray
    sums: Verdicts

    def items(self, asked: Collection[str] | None) -> list[Item]:
        sums = self.sums
        if asked is not None:  # An item that no one asks for changes no plan, so there is no need to stop.
            sums = {at: sure for at, sure in sums.items() if sure and self.names[at] not in asked}
        wanted = ~left_out(self.table, self.names, sums)
        table = self.table.only(wanted)
        return list(map(Item, table.unique("item", table.names("item")), self.sizes[wanted].tolist()))


def read_items(source: Any, options: Options) -> Catalogue:
    roles = ("item", "size")
    table = read_table(source, "items", options, [by_words(options, *roles), above_data()], roles)
    assign(table, *roles)
    refuse_misspelt(table, *roles)
    require(table, *roles)
    with located(table.place):
        at_most(LIMITS["items"], len(table.cells), "items")
    names, sizes = table.texts("item").tolist(), table.within("size", table.amounts("size")[0], needed=True)
    sums = find_totals(sizes[None], priors(table, names))
    is_item = [at not in sums and not options.says("skip", name) for at, name in enumerate(names)]
    others = table.only(np.array(is_item))
    others.unique("item", others.names("item"))
    table.report()
    return Catalogue(table, names, sizes, sums)


def read_demand(
    source: Any, nodes: Names, catalogue: Catalogue | None, options: Options
) -> tuple[list[Item], list[User]]:
    """The items, and one user for each node that has load."""
    known = Known(nodes)
    if catalogue:
        certain = {name for at, name in enumerate(catalogue.names) if at not in catalogue.sums}
        known = Known(nodes, Names("item", filter(None, catalogue.names)), Names("item", certain))
    roles = ("node", "item", "load")
    finders = [by_words(options, *roles), with_empty_corner, above_data(nodes), above_data()]
    known_names = [*nodes.ids, *(catalogue.names if catalogue else ())]
    table = read_table(source, "demand", options, finders, roles, known_names)
    table = unfolded(requests_as_load(table, nodes), nodes)
    assign(table, *roles, "period")
    assign_node(table, nodes)
    _refuse_periods(table)
    if "item" in table.given - table.roles.keys():  # No column names items, so a column of load is one item.
        table.roles.pop("load", None)
        table.given -= {"item", "load"}
    is_long = not (table.lacks("item") and table.lacks("load") and any(table.labels))
    rows, ids = read_long(table, known) if is_long else read_wide(table, known)
    if catalogue:
        items = catalogue.items(set(ids))
    else:
        items = [Item(name, 1.0) for name in ids]
        doubt_alike(table.place, ids)
    return items, _users(table.place, rows, list(nodes.ids), [item.id for item in items])


def _refuse_periods(table: Table) -> None:
    if (periods := len(set(table.texts("period")) - {""})) > 1:
        raise table.stop(
            f"it holds {periods:,} periods, but a scenario has one. Keep the rows of one, or read them all with"
            f" cdnlib.read_periods. To add them up, give {table.option('skip', table.roles['period'])}"
        )


def _users(place: str, rows: pd.DataFrame, nodes: list[str], items: list[str]) -> list[User]:
    homes = pd.Index(nodes, dtype=object).get_indexer(rows["node"])
    asked = pd.Index(items, dtype=object).get_indexer(rows["item"])
    sums = rows["load"].groupby([homes, asked]).sum()  # Repeated rows add up.
    users, labels = [], np.array(items, dtype=object)
    for home, own in sums[sums > 0].groupby(level=0):
        load = dict(zip(labels[own.index.get_level_values(1)].tolist(), own.tolist(), strict=True))
        with located(f"{place}, node {quoted(nodes[home])}"):
            users.append(User(nodes[home], nodes[home], load))
    return users


def paper_workload(
    network: Network, catalogue: Catalogue | None, users: int | None, traffic: bool, seed: int
) -> tuple[list[Item], list[User]]:
    """Users with one unit of load each, shared by Zipf's law over the paper's items or the given ones."""
    items = catalogue.items(None) if catalogue else None
    chosen = with_defaults({"zipf": 0.8, "taste": 1} | ({} if items is None else {"items": len(items)}))
    count = whole("users", chosen["users"] if users is None else users, high=LIMITS["users"])
    homes = _by_traffic(network, count, seed) if traffic else random_homes(network.nodes, count, seed)
    made, people = workload(homes, seed, **{name: chosen[name] for name in WORKLOAD})
    if users is None or not traffic:  # With both, the user has asked for this workload.
        sizes = "" if items else f" of size {chosen['smallest_item']:g} to {chosen['largest_item']:g}"
        asked = f"{counted(count, 'user')} with a load of 1 each, for {counted(len(made), 'item')}{sizes}"
        default(f"the demand is the paper's ({asked})")
    if items is None:
        return made, people
    ids = [item.id for item in items]
    return items, [User(u.id, u.node, dict(zip(ids, u.load.values(), strict=True))) for u in people]


def _by_traffic(network: Network, users: int, seed: int) -> list[str]:
    """Each node gets its share of the users, to within one."""
    edges = np.cumsum([network.traffic.get(name, 0.0) for name in network.nodes])
    if not edges[-1] > 0:
        raise ScenarioError(
            f"{network.place}: {setting('traffic', True)} needs a traffic matrix, as topohub's sndlib/ graphs have"
        )
    homes = np.searchsorted(edges / edges[-1], (np.arange(users) + 0.5) / users)
    return [network.nodes[n] for n in random_stream(seed, "homes").permutation(homes)]
