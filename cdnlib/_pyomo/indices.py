"""How the variables of `compact` and of `build` are indexed. They differ in whom a server sends load to."""

from typing import Any

from .._core.scenario import User

USER = ""  # The far end of a user's access link. No node can have this id.


def is_compact(model: Any) -> bool:
    """Whether there is one flow for each server, and not one for each user, server and item."""
    return model.flow.dim() != 5


def receivers(model: Any) -> dict[str, list[User]]:
    """The users behind each first index of `sent`: all those of a node in `compact`, and just one in `build`."""
    if not is_compact(model):
        return {user.id: [user] for user in model.scenario.users}
    at_node: dict[str, list[User]] = {node.id: [] for node in model.scenario.nodes}
    for user in model.scenario.users:
        at_node[user.node].append(user)
    return at_node


def demands(model: Any) -> dict[tuple[str, str], float]:
    """The load of each item that each receiver asks for."""
    users_of = receivers(model)
    asked = {(u, item.id): 0.0 for u in users_of for item in model.scenario.items}
    for u, users in users_of.items():
        for user in users:
            for y, load in user.load.items():
                asked[u, y] += load
    return asked


def flow_index(model: Any, u: str, v: str, y: str, link: tuple[str, str]) -> tuple[str, ...]:
    """The index in `flow` of the load of item y on its way from server v to receiver u, as it crosses a link."""
    return (v, *link) if is_compact(model) else (u, v, *link, y)
