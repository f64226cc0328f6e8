"""A problem to solve: a network, a catalogue and its users. Immutable, and checked when it is made."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields, replace
from functools import cached_property
from math import fsum, inf
from typing import Any, NoReturn, TypeVar

from . import errors, files
from .errors import ScenarioError, at_most, flag, located, number, quoted, text, unknown, whole

FORMAT = "cdnlib-scenario/1"
LIMITS = {"nodes": 3_000, "links": 30_000, "items": 100_000, "users": 1_000_000}
MAX_REQUESTS = 5_000_000  # Pairs of a user and an item that they ask for.
MAX_NODE_ITEMS = 10_000_000  # Solvers hold several tables of nodes by items.
MAX_DELAY_MS = 1e9

Value = TypeVar("Value")


class FrozenDict(dict[str, Value]):
    """A dict that cannot change. Unlike a mapping proxy, it can be pickled and hashed."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("scenarios and plans cannot be changed; make a changed copy")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def _check(record: Any, **checks: Callable[[str, Any], Any]) -> None:
    for field, check in checks.items():
        object.__setattr__(record, field, check(field, getattr(record, field)))


def _optional(low: float = 0.0, high: float = errors.LARGEST_NUMBER) -> Callable[[str, Any], float | None]:
    return lambda field, value: None if value is None else number(field, value, low, high)


def _delay(field: str, value: Any) -> float:
    return number(field, value, high=MAX_DELAY_MS)


def _loads(field: str, loads: Any) -> FrozenDict[float]:
    if not isinstance(loads, Mapping):
        raise ScenarioError(f"{field} must map items to numbers, not {quoted(loads)}")
    if all(type(load) is float and 0 <= load <= errors.LARGEST_NUMBER for load in loads.values()):
        return loads if isinstance(loads, FrozenDict) else FrozenDict(loads)
    return FrozenDict({item: number(f"{field} of {quoted(item)}", load) for item, load in loads.items()})


@dataclass(frozen=True)
class Node:
    """A place in the network. A limit of None is no limit. An origin holds every item."""

    id: str
    origin: bool = False
    candidate: bool = True
    storage: float | None = None
    processing: float | None = None
    lat: float | None = None
    lon: float | None = None

    def __post_init__(self) -> None:
        _check(self, id=text, origin=flag, candidate=flag, storage=_optional(), processing=_optional())
        _check(self, lat=_optional(-90, 90), lon=_optional(-360, 360))


@dataclass(frozen=True)
class Link:
    """`capacity` holds for each direction. A one-way link carries content from `a` to `b` only."""

    a: str
    b: str
    delay_ms: float
    capacity: float | None = None
    one_way: bool = False

    def __post_init__(self) -> None:
        _check(self, a=text, b=text, delay_ms=_delay, capacity=_optional(), one_way=flag)
        if self.a == self.b:
            raise ScenarioError(f"a link cannot join {quoted(self.a)} to itself")

    @property
    def directions(self) -> tuple[tuple[str, str], ...]:
        return ((self.a, self.b),) if self.one_way else ((self.a, self.b), (self.b, self.a))


@dataclass(frozen=True)
class Item:
    """A piece of content. `size` is in the unit of the nodes' storage."""

    id: str
    size: float

    def __post_init__(self) -> None:
        _check(self, id=text, size=number)


@dataclass(frozen=True)
class User:
    """Someone at `node` who asks for `load[item]` of each item."""

    id: str
    node: str
    load: Mapping[str, float]

    def __post_init__(self) -> None:
        _check(self, id=text, node=text, load=_loads)


_PARTS: dict[str, Any] = {"nodes": Node, "links": Link, "items": Item, "users": User}


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario:
    """Everything that is given. `replicas` is how many servers may be placed beside the origins."""

    name: str = ""
    replicas: int
    access_ms: float = 1.0
    processing_ms: float = 1.0
    nodes: Sequence[Node]
    links: Sequence[Link]
    items: Sequence[Item]
    users: Sequence[User]

    def __post_init__(self) -> None:
        text("name", self.name, may_be_empty=True)
        _check(self, replicas=whole, access_ms=_delay, processing_ms=_delay)
        _check(self, nodes=_records, links=_records, items=_records, users=_records)
        if not self.nodes:
            raise ScenarioError("nodes must not be empty")
        at_most(MAX_NODE_ITEMS, len(self.nodes) * len(self.items), "nodes × items")
        at_most(MAX_REQUESTS, sum(len(user.load) for user in self.users), "pairs of a user and an item")
        self._check_names()

    def _check_names(self) -> None:
        nodes, items = _ids("nodes", self.nodes), _ids("items", self.items)
        _ids("users", self.users)
        joined = set()
        for position, link in enumerate(self.links):
            with located(f"links[{position}]"):
                for end in (link.a, link.b):
                    if end not in nodes:
                        raise unknown("node", end, nodes)
                for a, b in link.directions:
                    if (a, b) in joined:
                        raise ScenarioError(f"a link from {quoted(a)} to {quoted(b)} is repeated")
                    joined.add((a, b))
        for position, user in enumerate(self.users):
            if user.node not in nodes or not user.load.keys() <= items.keys():
                with located(f"users[{position}] {quoted(user.id)}"):
                    if user.node not in nodes:
                        raise unknown("node", user.node, nodes)
                    raise unknown("item", next(item for item in user.load if item not in items), items)

    @cached_property
    def origins(self) -> tuple[str, ...]:
        """The nodes that hold every item."""
        return tuple(node.id for node in self.nodes if node.origin)

    @cached_property
    def candidates(self) -> tuple[str, ...]:
        """The nodes where a replica may go."""
        return tuple(node.id for node in self.nodes if node.candidate and not node.origin)

    @cached_property
    def arcs(self) -> Mapping[tuple[str, str], Link]:
        """The link that carries content from one node to another."""
        return FrozenDict({ends: link for link in self.links for ends in link.directions})  # type: ignore

    @cached_property
    def total_load(self) -> float:
        """All that the users ask for."""
        return fsum(load for user in self.users for load in user.load.values())

    @cached_property
    def _storage(self) -> dict[str, float | None]:
        return {node.id: node.storage for node in self.nodes}

    def room(self, node: str) -> float:
        """The total size of the items that a replica at `node` can hold. Infinite if there is no limit."""
        if node not in self._storage:
            raise unknown("node", node, self._storage)
        storage = self._storage[node]
        return inf if storage is None else storage * (1 + 1e-12)  # The allowance lets 0.1 and 0.2 fit in 0.3.

    def replace(self, **changes: Any) -> "Scenario":
        """A checked copy with some fields changed."""
        return replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """The scenario as the JSON document that `save` writes."""
        document = {field.name: getattr(self, field.name) for field in fields(self)}
        parts = {part: [_without_defaults(record) for record in document[part]] for part in _PARTS}
        return {"format": FORMAT, **document, **parts}

    @classmethod
    def from_dict(cls, document: Any) -> "Scenario":
        """The scenario in a JSON document, checked."""
        return _from_record(cls, files.without_format(document, FORMAT))

    def save(self, path: files.FilePath) -> None:
        """Write the scenario as JSON. The file is replaced only once the new one is whole."""
        files.write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: files.FilePath) -> "Scenario":
        """Read a file that `save` wrote."""
        with located(path):
            return cls.from_dict(files.read_json(path))

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(getattr(self, part))} {part}" for part in _PARTS)
        return f"<Scenario {quoted(self.name)}: {counts}, {self.replicas} replicas>"


def _records(part: str, given: Any) -> tuple[Any, ...]:
    """A tuple of checked records, each given as itself or as in the JSON format."""
    kind, records = _PARTS[part], files.listed(part, given)
    at_most(LIMITS[part], len(records), part)
    for position, record in enumerate(records):
        if not isinstance(record, kind):
            names = [record.get(key) for key in ("id", "a", "b")] if isinstance(record, dict) else []
            with located(f"{part}[{position}] {' to '.join(map(quoted, filter(None, names)))}".strip()):
                records[position] = _from_record(kind, record)
    return tuple(records)


def _from_record(kind: Any, record: Any) -> Any:
    required = [field.name for field in fields(kind) if field.default is MISSING]
    optional = [field.name for field in fields(kind) if field.default is not MISSING]
    return kind(**files.keyed(record, required, optional))


def _without_defaults(record: Any) -> dict[str, Any]:
    values = ((field, getattr(record, field.name)) for field in fields(record))
    return {f.name: dict(v) if isinstance(v, dict) else v for f, v in values if v != f.default}


def _ids(part: str, records: Sequence[Any]) -> dict[str, int]:
    positions: dict[str, int] = {}
    for position, record in enumerate(records):
        if positions.setdefault(record.id, position) != position:
            raise ScenarioError(f"{part}[{position}]: the id {quoted(record.id)} is repeated")
    return positions
