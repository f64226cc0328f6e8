"""`milp-literal` solves paper/model.py as a reader has edited it, or says why it cannot."""

import inspect

import pytest

from cdnlib import ScenarioError, solve
from cdnlib._solvers.exact.literal import Literal
from cdnlib._solvers.problem import Problem
from cdnlib.paper import model, n6s8

NO_REPLICAS = {"storage": 0, "link_capacity": 100}


def small(**changes):
    limits = {"storage": 600, "processing": 2, "origin_processing": 3, "link_capacity": 0.2}
    return n6s8(0, users=6, items=4, replicas=2, **limits | changes)


@pytest.fixture
def edit(monkeypatch):
    def edit(old, new):
        source = "\n".join(map(inspect.getsource, (model.build, model._decisions, model._without_routing)))
        assert old in source
        exec(source.replace(old, new), names := dict(vars(model)))
        monkeypatch.setattr(model, "build", names["build"])

    return edit


@pytest.mark.parametrize("options", [{}, {"gap": 0}])
@pytest.mark.parametrize(
    ("limit", "equation"),
    [("S[v]", "3"), ("p[u, y]", "8"), ("F[i, j]", "9"), ("G[v]", "1[01]"), ("A + ", "12")],
)
def test_a_limit_that_was_raised_is_named_and_not_trimmed_back(edit, limit, equation, options):
    edit(f"<= {limit}", f"<= 1000 * {limit}")
    with pytest.raises(ScenarioError, match=rf"breaks constraint \({equation}\)"):
        solve(small(processing=1), "milp-literal", **options)


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("<= F[i, j]", "<= F[i, j] - 99.9", {"link_capacity": 0.1}),
        (
            "    model.sent = ",
            "    [model.placed[v].setub(0) for v in scenario.candidates]\n    model.sent = ",
            NO_REPLICAS,
        ),
        ("<= S[v]", "<= 400", {"storage": 400, "link_capacity": 100}),
    ],
)
def test_a_limit_that_was_lowered_is_in_the_scenarios_units(edit, old, new, same):
    edit(old, new)
    plan, best = solve(small(link_capacity=100), "milp-literal"), solve(small(**same))
    assert (plan.served, plan.mean_latency_ms) == pytest.approx((best.served, best.mean_latency_ms))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<= p[u, y]", "== p[u, y]", "infeasible"),
        ("- alpha * model.latency", "- sum(model.placed.values())", "Use paper.model.solve"),
        ("pyo.Binary", "pyo.UnitInterval", "Use paper.model.solve"),
    ],
)
def test_an_edit_that_cannot_be_followed_is_refused(edit, old, new, message):
    edit(old, new)
    with pytest.raises(ScenarioError, match=message):
        solve(small(), "milp-literal")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<= A + len(origins)", "<= len(origins)"),
        ("<= S[v]", "<= 0"),
        ("<= F[i, j]", "<= F[i, j] / 2"),
        ("<= p[u, y]", "<= p[u, y] / 2"),
        ("pyo.Var(hops, domain=pyo.NonNegativeReals)", "pyo.Var(hops, bounds=(0, 0.01))"),
        ("    model.flow = ", "    model.sent[:, scenario.origins[0], :].fix(0)\n    model.flow = "),
    ],
)
def test_when_time_runs_out_the_heuristic_does_not_stand_in_for_a_stricter_model(edit, old, new):
    edit(old, new)
    with pytest.raises(ScenarioError, match="edited paper/model.py was found within the time limit"):
        solve(small(), "milp-literal", time_limit=0)


def test_when_time_runs_out_the_heuristic_stands_in_if_it_obeys_the_edit(edit):
    edit("<= G[v]", "<= 2 * G[v]")
    assert solve(small(), "milp-literal", time_limit=0).served == solve(small(), "slg-uvp-server").served


def test_the_bound_on_load_counts_whole_replicas_before_any_search():
    """The plain relaxation places a fraction of a replica everywhere, and the proof then takes minutes."""
    program = Literal(Problem(small(processing=1, link_capacity=100)))
    assert program.problem.ceiling * program.problem.unit == pytest.approx(5)


def test_a_limit_that_was_edited_leaves_no_cut_in_that_bound(edit):
    edit("<= G[v]", "<= 2 * G[v]")
    program = Literal(Problem(small(processing=1, origin_processing=1, link_capacity=100)))
    assert program.problem.ceiling * program.problem.unit >= 6 - 1e-9


@pytest.mark.parametrize("alpha", [1e-5, 1e-9])
def test_a_smaller_weight_on_latency_changes_nothing(edit, alpha):
    edit("- alpha * model.latency", f"- {alpha} * model.latency")
    plan, best = solve(small(), "milp-literal"), solve(small())
    assert (plan.status, plan.mean_latency_ms) == ("optimal", pytest.approx(best.mean_latency_ms))


def test_a_real_weight_on_latency_is_followed_and_proves_nothing(edit):
    edit("- alpha * model.latency", "- model.latency")
    plan = solve(small(), "milp-literal")
    assert (plan.status, plan.served) == ("feasible", 0)
