"""Decisions that the caller has made already: `replicas=` and `caches=` of `solve`."""

from collections.abc import Iterable, Mapping
from math import fsum
from typing import NamedTuple

from .errors import ScenarioError, located, quoted, unknown
from .scenario import Scenario


class Pins(NamedTuple):
    """`sites` have a replica, and some of them these `caches`. With `no_others`, no other site has one."""

    sites: list[str]
    caches: dict[str, list[str]]
    no_others: bool


def checked_pins(
    scenario: Scenario, replicas: Iterable[str] | None, caches: Mapping[str, Iterable[str]] | None
) -> Pins:
    caches = {} if caches is None else caches
    if not isinstance(caches, Mapping):
        raise ScenarioError(f"caches must map nodes to lists of items, not {quoted(caches)}")
    with located("caches"):
        held = {_site(scenario, site): _cache(scenario, site, items) for site, items in caches.items()}
    with located("replicas"):
        sites = [_site(scenario, name) for name in distinct_ids(caches if replicas is None else replicas)]
        for site in held:
            if site not in sites:
                raise ScenarioError(f"{quoted(site)} has a pinned cache, so it must be listed")
        if len(sites) > scenario.replicas:
            raise ScenarioError(f"{len(sites)} are pinned, but the scenario allows {scenario.replicas}")
    return Pins(sites, held, replicas is not None)


def _site(scenario: Scenario, name: str) -> str:
    if name in scenario.origins:
        raise ScenarioError(f"{quoted(name)} is an origin")
    if name not in scenario.candidates:
        nodes = [node.id for node in scenario.nodes]
        raise ScenarioError(f"{quoted(name)} is closed") if name in nodes else unknown("node", name, nodes)
    return name


def _cache(scenario: Scenario, site: str, names: Iterable[str]) -> list[str]:
    size = {item.id: item.size for item in scenario.items}
    held = dict.fromkeys(distinct_ids(names))
    for name in held:
        if name not in size:
            raise unknown("item", name, size)
    if fsum(size[name] for name in held) > scenario.room(site):
        raise ScenarioError(f"the items pinned at {quoted(site)} do not fit its storage")
    return [name for name in size if name in held]


def distinct_ids(names: Iterable[str]) -> list[str]:
    """A list of ids from any collection of them. A set is sorted, so that results do not depend on chance."""
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise ScenarioError(f"expected a list of ids, not {quoted(names)}")
    seen: dict[str, None] = {}
    for name in sorted(names, key=str) if isinstance(names, set | frozenset) else names:
        if not isinstance(name, str):
            raise ScenarioError(f"ids are text, not {quoted(name)}")
        if name in seen:
            raise ScenarioError(f"{quoted(name)} is repeated")
        seen[str(name)] = None
    return list(seen)
