"""The paper's workload, for a user who has no demand of their own."""

import numpy as np

from ...._core.errors import whole
from ...._core.scenario import LIMITS, Item, User
from ...._core.wording import counted
from ....paper.networks import WORKLOAD, with_defaults
from ....paper.workload import random_homes, random_stream, workload
from ..account import Reading
from ..dialects import setting
from ..networks.network import Network


def generate_demand(
    network: Network, items: list[Item] | None, users: int | None, traffic: bool, seed: int, reading: Reading
) -> tuple[list[Item], list[User]]:
    """Users with one unit of load each, shared by Zipf's law over the paper's items or the given ones."""
    chosen = with_defaults({"zipf": 0.8, "taste": 1} | ({} if items is None else {"items": len(items)}))
    count = whole("users", chosen["users"] if users is None else users, high=LIMITS["users"])
    homes = _by_traffic(network, count, seed) if traffic else random_homes(network.nodes, count, seed)
    made, people = workload(homes, seed, **{name: chosen[name] for name in WORKLOAD})
    if users is None or not traffic:  # With both, the user has asked for this workload.
        sizes = "" if items else f" of size {chosen['smallest_item']:g} to {chosen['largest_item']:g}"
        asked = f"{counted(count, 'user')} with a load of 1 each, for {counted(len(made), 'item')}{sizes}"
        reading.defaults.append(f"the demand is the paper's ({asked})")
    if items is None:
        return made, people
    ids = [item.id for item in items]
    return items, [User(u.id, u.node, dict(zip(ids, u.load.values(), strict=True))) for u in people]


def _by_traffic(network: Network, users: int, seed: int) -> list[str]:
    """Each node gets its share of the users, to within one."""
    edges = np.cumsum([network.traffic.get(name, 0.0) for name in network.nodes])
    if not edges[-1] > 0:
        needs = "needs a traffic matrix, as topohub's networks from sndlib/ have"
        raise network.links.stop(f"{setting('traffic', True)} {needs}")
    homes = np.searchsorted(edges / edges[-1], (np.arange(users) + 0.5) / users)
    return [network.nodes[n] for n in random_stream(seed, "homes").permutation(homes)]
