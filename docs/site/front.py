"""The front page's figure: one slider, and the paper's heuristic beside the best possible plan."""

import math

import pyomo.environ as pyo

from cdnlib import paper
from cdnlib._core.usage import Usage
from cdnlib._core.wording import percent
from cdnlib._solvers import audited_plan
from cdnlib.paper import model
from cdnlib.widgets._as_html import stored_figure
from cdnlib.widgets._controls import slider
from cdnlib.widgets._frame import Frame, Map
from cdnlib.widgets._results import compared_with_best

QUESTION = """<p class="cdn-question">One server, the <i>origin</i>, has all the content, and <i>replicas</i> hold
copies of some. <b>How many replicas does it take to serve everyone, and where should they go?</b></p>"""
DESCRIPTION = (
    "Two maps of eleven European cities: the plan of the paper's heuristic, and the best possible plan."
)
REPLICAS, START = range(7), 1


def figure():
    frames = [((replicas,), _frame(replicas)) for replicas in REPLICAS]
    return stored_figure({"replicas": slider("Replicas", REPLICAS, START)}, frames)


def _frame(replicas):
    scenario = paper.cost239(replicas=replicas)
    quick, best = audited_plan(scenario, "slg-uvp-server"), audited_plan(scenario, "milp")
    assert best.status == "optimal"
    plans = {"The paper's heuristic": quick, "The best possible plan": best}
    table = [
        ["", *plans],
        ["Requests not served", *(percent(plan.unserved_ratio) for plan in plans.values())],
        ["Mean wait of the rest", *(f"{plan.latency_per_served_ms:.2f} ms" for plan in plans.values())],
    ]
    verdict = compared_with_best(quick, best).replace("the optimum", "the best plan")
    headline = f"The paper's heuristic, a quick rule of thumb, {verdict}."
    if best.unserved_ratio:
        headline += f" {_why_they_differ(scenario, quick, best)}"
    maps = [Map(name, scenario, plan) for name, plan in plans.items()]
    return Frame(maps, table, headline=headline, brief=True)


def _why_they_differ(scenario, quick, best):
    """Where load must be dropped, the optimum lowers its latency by its choice of whom to drop."""
    alike = audited_plan(scenario, _serve_all_cities_alike)
    assert math.isclose(alike.served, best.served, rel_tol=1e-6)  # Or their latencies could not be compared.
    alike_ms, quick_ms, best_ms = (plan.latency_per_served_ms for plan in (alike, quick, best))
    assert alike_ms - best_ms > (quick_ms - best_ms) / 3  # What "much" claims.
    alike_wait, quick_wait = f"{alike_ms:.2f} ms", f"{quick_ms:.2f} ms"
    beside = f"against the heuristic's {quick_wait}"
    if alike_wait == quick_wait:
        beside = "which happens to equal the heuristic's"
    return (
        "Much of that is the best plan's choice of whom to turn away: the cities far from a server."
        f" If it had to serve all cities alike, its wait would be {alike_wait}, {beside}."
    )


def _serve_all_cities_alike(scenario, seed):
    m = model.compact(scenario)
    asked = Usage(scenario, None).asked
    m.share = pyo.Var(bounds=(0, 1))

    @m.Constraint([city for city, load in asked.items() if load])
    def same_share(m, city):
        return sum(m.sent[city, :, :]) == m.share * asked[city]

    return model.solve(m)
