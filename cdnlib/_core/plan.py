"""An answer: where the replicas go, what they cache and who serves whom."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import fsum, inf
from operator import mul
from typing import Any

from . import files, summary
from .decisions import Assignment, Bound, Decisions, latencies_ms
from .errors import NoPlan, ScenarioError, located, number, quoted, text, unknown
from .pins import distinct_ids
from .scenario import FrozenDict, Scenario

FORMAT = "cdnlib-plan/1"
PROOF_TOLERANCE = 1e-5
INFINITE = "infinite"  # In a plan's file, since JSON has no such number.
METRICS = ("served", "unserved_ratio", "mean_latency_ms", "latency_per_served_ms")


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan(Decisions):
    """What every method returns.

    Attributes:
        method: The name of the method that made it.
        status: "optimal" if `bound` proves it, or if `model.solve` proved it for a changed model. "relaxed" if
            that model's solution has a fraction of a replica or of a copy, and so is no plan. Otherwise "feasible".
        served: The load served. `unserved_ratio` is the share of all load that is not.
        mean_latency_ms: Latency weighted by load, over all load, served or not: the paper's definition.
        latency_per_served_ms: The same, over the load served.
        bound: What the method proved, if anything: `bound.served` and `bound.mean_latency_ms`.
        solver_gap: For a plan of `model.solve`, the relative gap that the solver left in the first goal that it did
            not prove. It is 0 after a proof and infinite with no bound yet. For any other plan it is None.
        replicas: The nodes that have a replica. The origins are not listed.
        caches: The items that each replica holds.
        assignments: Who serves whom, and by which path.
    """

    @classmethod
    def from_assignments(
        cls,
        scenario: Scenario,
        caches: Mapping[str, Iterable[str]],
        assignments: Iterable[Assignment],
        method: str = "own",
    ) -> "Plan":
        """A plan with its metrics computed. Each key of `caches` is a replica. `audit` checks the limits."""
        if not isinstance(caches, Mapping):
            raise ScenarioError(f"caches must map nodes to lists of items, not {quoted(caches)}")
        with located("caches"):
            held = {site: distinct_ids(caches[site]) for site in distinct_ids(caches)}
        rows = [_given_assignment(scenario, position, row) for position, row in enumerate(assignments)]
        return make_plan(scenario, text("method", method), held, rows)

    def to_dict(self) -> dict[str, Any]:
        """The plan as the JSON document that `save` writes."""
        refuse_relaxed(self)
        return {
            "format": FORMAT,
            **{name: getattr(self, name) for name in ("method", "status", *METRICS)},
            "bound": self.bound._asdict() if self.bound else None,
            **_gap_entry(self.solver_gap),
            "replicas": list(self.replicas),
            "caches": {site: list(items) for site, items in self.caches.items()},
            "assignments": [{**row._asdict(), "path": list(row.path)} for row in self.assignments],
        }

    @classmethod
    def from_dict(cls, document: Any) -> "Plan":
        """The plan in a JSON document, checked for its form."""
        keys = ("method", "status", *METRICS, "replicas", "caches", "assignments")
        given = files.keyed(files.without_format(document, FORMAT), keys, ["bound", "solver_gap"])
        if given["status"] not in ("optimal", "feasible"):
            raise unknown("status", given["status"], ("optimal", "feasible"))
        if not isinstance(given["caches"], dict):
            raise ScenarioError(f"caches must map nodes to lists of items, not {quoted(given['caches'])}")
        rows = files.listed("assignments", given["assignments"])
        return cls(
            method=text("method", given["method"]),
            status=given["status"],
            **{name: number(name, given[name], high=inf) for name in METRICS},  # type: ignore[arg-type]
            bound=_read_bound(given.get("bound")),
            solver_gap=_read_gap(given),
            replicas=_names("replicas", given["replicas"]),
            caches=FrozenDict({v: _names(f"caches of {quoted(v)}", c) for v, c in given["caches"].items()}),
            assignments=tuple(_read_assignment(position, row) for position, row in enumerate(rows)),
        )

    def save(self, path: files.FilePath) -> None:
        """Write the plan as JSON. The file is replaced only once the new one is whole."""
        files.write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: files.FilePath) -> "Plan":
        """Read a file that `save` wrote."""
        with located(path):
            return cls.from_dict(files.read_json(path))

    def __repr__(self) -> str:
        result = f"{self.unserved_ratio:.2%} unserved, mean latency {self.mean_latency_ms:.3f} ms"
        return f"<Plan by {self.method}, {self.status}: {result}>"

    def __str__(self) -> str:
        return summary.text(self)

    def _repr_html_(self) -> str:
        return summary.html(self)


def make_plan(
    scenario: Scenario, method: str, caches: Mapping[str, Iterable[str]], assignments: Sequence[Assignment]
) -> Plan:
    """The one place where metrics are computed. The keys of `caches` are the replicas."""
    total, loads = scenario.total_load, [row.load for row in assignments]
    served = min(total, fsum(loads))
    latency = fsum(map(mul, loads, latencies_ms(scenario, assignments)))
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


def refuse_relaxed(plan: Plan) -> None:
    if plan.status == "relaxed":
        raise NoPlan("the solution is relaxed: a fraction of a replica or of a copy is no plan")


def with_bound(plan: Plan, bound: Bound) -> Plan:
    """Attach what a solver proved. The plan is optimal when it meets both parts."""
    most = max(bound.served, plan.served)
    least = min(max(bound.mean_latency_ms, 0.0), plan.mean_latency_ms)
    close = 1 - PROOF_TOLERANCE
    proven = plan.served >= most * close and least >= plan.mean_latency_ms * close
    return replace(plan, bound=Bound(float(most), float(least)), status="optimal" if proven else "feasible")


def _names(what: str, value: Any) -> tuple[str, ...]:
    return tuple(text(what, name) for name in files.listed(what, value))


def _read_bound(record: Any) -> Bound | None:
    if record is None:
        return None
    with located("bound"):
        files.keyed(record, Bound._fields)
        return Bound(*(number(name, record[name], high=inf) for name in Bound._fields))


def _gap_entry(gap: float | None) -> dict[str, float | str]:
    if gap is None:
        return {}
    return {"solver_gap": INFINITE if gap == inf else gap}


def _read_gap(document: Mapping[str, Any]) -> float | None:
    gap = document.get("solver_gap")
    if gap is None:
        # A file from before this key shows the solver's proof only by its status.
        was_proven = document["method"] == "model.solve" and document["status"] == "optimal"
        return 0.0 if was_proven else None
    return inf if gap == INFINITE else number("solver_gap", gap, high=inf)


def _read_assignment(position: int, record: Any) -> Assignment:
    with located(f"assignments[{position}]"):
        files.keyed(record, Assignment._fields)
        user, item, server = (text(name, record[name]) for name in ("user", "item", "server"))
        return Assignment(user, item, server, number("load", record["load"]), _names("path", record["path"]))


def _given_assignment(scenario: Scenario, position: int, row: Any) -> Assignment:
    """An assignment from a user's code, as a plain tuple too. Its path must exist, to have a latency."""
    if not isinstance(row, list | tuple) or len(row) != len(Assignment._fields):
        expected = "(user, item, server, load, path)"
        raise ScenarioError(f"assignments[{position}] must be {expected}, not {quoted(row)}")
    row = _read_assignment(position, Assignment(*row)._asdict())
    for a, b in pairwise(row.path):
        if (a, b) not in scenario.arcs:
            raise ScenarioError(
                f"assignments[{position}] breaks constraint (2): no link runs from {quoted(a)} to {quoted(b)}"
            )
    return row
