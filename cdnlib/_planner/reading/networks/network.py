"""A network as its source lists it."""

from dataclasses import dataclass, field

from ...._core.errors import at_most, located
from ...._core.scenario import LIMITS
from ..tables.table import Table

MAX_LISTED_LINKS = 10 * LIMITS["links"]  # Before they merge.


@dataclass
class Network:
    name: str
    nodes: list[str]
    ends: list[tuple[str, str]]
    links: Table  # A row for each pair of ends.
    sites: Table | None = None  # The attributes of a graph's nodes, with a row for each.
    is_directed: bool | None = None  # A table does not say.
    traffic: dict[str, float] = field(default_factory=dict)  # What each node sends and receives.

    @property
    def is_table(self) -> bool:
        return self.is_directed is None


def check_size(place: str, nodes: int, links: int) -> None:
    with located(place):
        at_most(LIMITS["nodes"], nodes, "nodes")
        at_most(MAX_LISTED_LINKS, links, "listed links")
