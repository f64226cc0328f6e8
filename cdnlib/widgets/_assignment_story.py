"""The load assignment in words, one request at a time. The steps are those that the algorithm itself takes."""

from collections import Counter, defaultdict
from itertools import groupby, pairwise
from typing import NamedTuple

from .._core.plan import Assignment, Plan, make_plan
from .._core.scenario import Scenario
from .._core.usage import CRUMB
from .._core.wording import amount, counted, plain, some, units
from .._solvers.replay import Turn, turns
from ._frame import Highlight

BY_SERVER = (
    (0, "Repeat, pass after pass:"),
    (1, "for each item:"),
    (2, "each request queues at the closest server that holds it and is not full;"),
    (2, "each server takes its queue, nearest first:"),
    (3, "send what fits along the shortest open path;"),
    (3, "the rest waits for the next pass;"),
    (0, "until a pass serves nothing."),
)
BY_USER = (
    (0, "For each user, and each of their items:"),
    (1, "find the closest server that holds it and is not full;"),
    (1, "send what fits along the shortest open path;"),
    (1, "if some is left, find the next server;"),
    (0, "until every user has had a turn."),
)


class Step(NamedTuple):
    words: str
    running: tuple[int, ...]  # The lines of the algorithm.
    assigned: int  # How many of the plan's assignments have been made.
    highlight: Highlight | None = None


class Story:
    """The `steps` that lead to a heuristic's plan, and the `lines` of its algorithm."""

    def __init__(self, scenario: Scenario, plan: Plan) -> None:
        self.scenario = scenario
        self.plan = plan
        self._assigned = 0
        self._load: dict[object, float] = defaultdict(float)  # On each server and each direction of a link.
        self._limit: dict[object, float | None] = {node.id: node.processing for node in scenario.nodes}
        self._limit |= {ends: link.capacity for ends, link in scenario.arcs.items()}
        by_server = plan.method.endswith("server")
        self.lines = BY_SERVER if by_server else BY_USER
        start = "The servers are placed and their caches are filled. Nobody is served yet."
        self.steps = [Step(start, (0,), 0)]
        for (number, item), group in groupby(turns(scenario, plan), lambda turn: (turn.in_pass, turn.item)):
            queued = list(group)
            if by_server:
                self._tell_queues(number, item, queued)
            for turn in queued:
                self._tell_turn(turn, by_server)
        end = "Another pass would serve nothing" if by_server else "Every user has had a turn"
        last_line = len(self.lines) - 1
        self.steps.append(Step(f"{end}, so this is the plan.", (last_line,), self._assigned))

    def plan_after(self, step: Step) -> Plan:
        rows = self.plan.assignments[: step.assigned]
        return make_plan(self.scenario, self.plan.method, self.plan.caches, rows)

    def _tell_queues(self, number: int, item: str, queued: list[Turn]) -> None:
        lengths = Counter(turn.server for turn in queued)
        queues = some([f"{length} at {_node(server)}" for server, length in lengths.items()], last=" and ")
        requests = counted(len(queued), "request")
        words = f"Pass {number} comes to the item {plain(item)}. It has {requests} queuing: {queues}."
        askers = tuple(dict.fromkeys(turn.node for turn in queued))
        self.steps.append(Step(words, (1, 2, 3), self._assigned, Highlight(askers)))

    def _tell_turn(self, turn: Turn, by_server: bool) -> None:
        words = [
            f"User {plain(turn.user)} at {_node(turn.node)} asks for {units(turn.wanted)} of {plain(turn.item)}.",
            f"The closest server {'was' if turn.sent is None else 'is'} at {_node(turn.server)}.",
        ]
        is_short = turn.sent is None or turn.sent.load < turn.wanted * (1 - CRUMB)
        if turn.sent is None:
            words.append("By now that server, or every way from it, is full. The request waits.")
        else:
            self._assigned += 1
            part = f"only {amount(turn.sent.load)}" if is_short else "all of it"
            path = turn.sent.path
            way = f"by the path {_path(path)}" if len(path) > 1 else "with no link to cross"
            words += [f"It sends {part}, {way}.", *self._fill(turn.sent)]
        if_served, if_short = ((4,), (4, 5)) if by_server else ((1, 2), (2, 3))
        running = if_short if is_short else if_served
        highlight = Highlight((turn.node,), (turn.sent.path,) if turn.sent else ())
        self.steps.append(Step(" ".join(words), running, self._assigned, highlight))

    def _fill(self, row: Assignment) -> list[str]:
        """Add this load, and say what it fills."""
        parts: dict[object, str] = {row.server: "the server"}
        parts |= {ends: f"the link {_path(ends)}" for ends in pairwise(row.path)}
        full = []
        for part, name in parts.items():
            self._load[part] += row.load
            limit = self._limit[part]
            if limit is not None and self._load[part] >= limit * (1 - CRUMB):
                full.append(name)
        return [f"That fills {' and '.join(full)}."] if full else []


def _node(name: str) -> str:
    return f"node {plain(name)}" if name.isdecimal() else plain(name)


def _path(nodes: tuple[str, ...]) -> str:
    return " → ".join(map(plain, nodes))
