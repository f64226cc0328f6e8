"""Figure 1: anycast on five nodes, as a scenario that is solved like any other."""

from matplotlib.figure import Figure

from .._core.errors import number
from .._core.plan import Plan
from .._core.scenario import Item, Link, Node, Scenario, User
from .._core.usage import Usage
from .._core.wording import amount
from .._solvers import audited_plan
from ._drawing import Drawing
from ._network import Notes, draw

# The paper gives the servers' places and the congested link. The other links and all numbers are our own.
LOAD = 4.0
_PLACES = {"0": (0.0, 1.5), "1": (1.6, 3.0), "2": (4.4, 3.0), "3": (5.0, 0.6), "4": (2.3, 0.0)}
_DELAYS_MS = {("1", "4"): 1, ("0", "1"): 2, ("0", "4"): 2, ("1", "2"): 2, ("2", "3"): 1, ("3", "4"): 2}
_PROCESSING = {"4": 30.0, "0": 6.0, "3": 10.0}
_LINK_CAPACITY = 6.0
_ORIGIN = "4"


def anycast(*, capacity: float = 1.0) -> Figure:
    """Figure 1: the link from the origin to node 1 has only `capacity` left, so replicas step in."""
    scenario, plan = solve_anycast(capacity, replicas=True)
    drawing = Drawing(7.2, 3.9)
    usage = Usage(scenario, plan)
    draw(drawing, usage, anycast_title(plan), _link_notes(usage), "delay, load of capacity")
    return drawing.figure()


def solve_anycast(capacity: float, replicas: bool) -> tuple[Scenario, Plan]:
    """The scenario, with one item that the users of every node want, and its plan by closest first."""
    congested = {("1", "4"): number("capacity", capacity)}
    scenario = Scenario(
        name="Anycast",
        replicas=2 if replicas else 0,
        nodes=[_node(name) for name in _PLACES],
        links=[Link(*ends, delay, congested.get(ends, _LINK_CAPACITY)) for ends, delay in _DELAYS_MS.items()],
        items=[Item("video", 1)],
        users=[User(f"users at {name}", name, {"video": LOAD}) for name in _PLACES],
    )
    sites = scenario.candidates if replicas else ()
    return scenario, audited_plan(scenario, "slg-uvp-server", replicas=sites)


def _node(name: str) -> Node:
    lon, lat = _PLACES[name]
    processing = _PROCESSING.get(name)
    has_server = processing is not None
    return Node(name, origin=name == _ORIGIN, candidate=has_server, processing=processing, lon=lon, lat=lat)


def _link_notes(usage: Usage) -> Notes:
    """What to write on each link: its delay, and how much of its capacity is in use."""
    notes = {}
    for link in usage.scenario.links:
        load = max(usage.carried[ends] for ends in link.directions)
        notes[link.a, link.b] = f"{link.delay_ms:g} ms, {amount(load)} of {link.capacity:g}"
    return notes


def anycast_title(plan: Plan) -> str:
    to_node_1 = [row for row in plan.assignments if row.path[-1] == "1"]
    sources = [f"{amount(row.load)} from node {row.server}" for row in to_node_1]
    return f"Node 1 asks for {LOAD:g} units, and gets {', '.join(sources) or 'none'}"
