"""An answer: where the replicas go, what they cache and who serves whom."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise
from math import fsum, inf
from typing import Any, NamedTuple

from . import files
from .errors import ScenarioError, located, number, quoted, text, unknown
from .scenario import FrozenDict, Scenario

FORMAT = "cdnlib-plan/1"
PROOF_TOLERANCE = 1e-5
_METRICS = ("served", "unserved_ratio", "mean_latency_ms", "latency_per_served_ms")


class Assignment(NamedTuple):
    """`server` delivers `load` of `item` to `user`, along `path` from the server to the user's node."""

    user: str
    item: str
    server: str
    load: float
    path: tuple[str, ...]


class Bound(NamedTuple):
    """No plan serves more than `served`; none that serves as much as this one beats `mean_latency_ms`."""

    served: float
    mean_latency_ms: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan:
    """What every method returns. `replicas` and `caches` leave out the origins."""

    method: str
    status: str
    served: float
    unserved_ratio: float
    mean_latency_ms: float
    latency_per_served_ms: float
    bound: Bound | None
    replicas: tuple[str, ...]
    caches: Mapping[str, tuple[str, ...]]
    assignments: tuple[Assignment, ...]
    # Known after solving but not saved. A summary needs it for the spread of latency.
    _scenario: Scenario | None = field(default=None, compare=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            **{name: getattr(self, name) for name in ("method", "status", *_METRICS)},
            "bound": self.bound._asdict() if self.bound else None,
            "replicas": list(self.replicas),
            "caches": {site: list(items) for site, items in self.caches.items()},
            "assignments": [{**row._asdict(), "path": list(row.path)} for row in self.assignments],
        }

    @classmethod
    def from_dict(cls, document: Any) -> "Plan":
        keys = ("method", "status", *_METRICS, "replicas", "caches", "assignments")
        given = files.keyed(files.without_format(document, FORMAT), keys, ["bound"])
        if given["status"] not in ("optimal", "feasible"):
            raise unknown("status", given["status"], ("optimal", "feasible"))
        if not isinstance(given["caches"], dict):
            raise ScenarioError(f"caches must map nodes to lists of items, not {quoted(given['caches'])}")
        rows = files.listed("assignments", given["assignments"])
        return cls(
            method=text("method", given["method"]),
            status=given["status"],
            **{name: number(name, given[name], high=inf) for name in _METRICS},  # type: ignore[arg-type]
            bound=_read_bound(given.get("bound")),
            replicas=_names("replicas", given["replicas"]),
            caches=FrozenDict({v: _names(f"caches of {quoted(v)}", c) for v, c in given["caches"].items()}),
            assignments=tuple(_read_assignment(position, row) for position, row in enumerate(rows)),
        )

    def save(self, path: files.FilePath) -> None:
        files.write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: files.FilePath) -> "Plan":
        with located(path):
            return cls.from_dict(files.read_json(path))

    def __repr__(self) -> str:
        return (
            f"<Plan by {self.method}, {self.status}: {self.unserved_ratio:.2%} unserved,"
            f" mean latency {self.mean_latency_ms:.3f} ms>"
        )

    def __str__(self) -> str:
        from . import summary

        return summary.text(self)

    def _repr_html_(self) -> str:
        from . import summary

        return summary.html(self)


def latencies_ms(scenario: Scenario, assignments: Iterable[Assignment]) -> list[float]:
    """What a unit of each assignment waits: access, processing and the delays on its path."""

    @cache
    def along(path: tuple[str, ...]) -> float:
        delays = [scenario.arcs[ends].delay_ms for ends in pairwise(path)]
        return fsum([scenario.access_ms, scenario.processing_ms, *delays])

    return [along(row.path) for row in assignments]


def make_plan(
    scenario: Scenario, method: str, caches: Mapping[str, Iterable[str]], assignments: Sequence[Assignment]
) -> Plan:
    """The one place where metrics are computed. The keys of `caches` are the replicas."""
    total = scenario.total_load
    served = min(total, fsum(row.load for row in assignments))
    waits = latencies_ms(scenario, assignments)
    latency = fsum(row.load * wait for row, wait in zip(assignments, waits, strict=True))
    if served >= total * (1 - 1e-9):  # What is missing is rounding, not load.
        served = total
    return Plan(
        method=method,
        status="feasible",
        served=served,
        unserved_ratio=1 - served / total if total else 0.0,
        mean_latency_ms=latency / total if total else 0.0,
        latency_per_served_ms=latency / served if served else 0.0,
        bound=None,
        replicas=tuple(caches),
        caches=FrozenDict({site: tuple(items) for site, items in caches.items()}),
        assignments=tuple(assignments),
        _scenario=scenario,
    )


def with_bound(plan: Plan, bound: Bound) -> Plan:
    """Attach what a solver proved. The plan is optimal when it meets both parts."""
    most = max(bound.served, plan.served)
    least = min(max(bound.mean_latency_ms, 0.0), plan.mean_latency_ms)
    proven = plan.served >= most * (1 - PROOF_TOLERANCE) and least >= plan.mean_latency_ms * (
        1 - PROOF_TOLERANCE
    )
    return replace(plan, bound=Bound(float(most), float(least)), status="optimal" if proven else "feasible")


def _names(what: str, value: Any) -> tuple[str, ...]:
    return tuple(text(what, name) for name in files.listed(what, value))


def _read_bound(record: Any) -> Bound | None:
    if record is None:
        return None
    with located("bound"):
        files.keyed(record, Bound._fields)
        return Bound(*(number(name, record[name], high=inf) for name in Bound._fields))


def _read_assignment(position: int, record: Any) -> Assignment:
    with located(f"assignments[{position}]"):
        files.keyed(record, Assignment._fields)
        user, item, server = (text(name, record[name]) for name in ("user", "item", "server"))
        return Assignment(user, item, server, number("load", record["load"]), _names("path", record["path"]))
