"""An edit of paper/model.py becomes the method `edited_model`."""

import inspect

import pytest

import cdnlib
from cdnlib import ScenarioError
from cdnlib._core.audit import check_fit
from cdnlib._core.errors import NoPlan
from cdnlib._solvers import PAPER_METHODS, audited_plan, edited
from cdnlib._solvers.edited import edited_model
from cdnlib.paper import model, n6s8


def test_the_digest_is_that_of_the_shipped_model():
    found = edited.digest(edited.MODEL_FILE.read_bytes())
    assert found == edited.SHIPPED_DIGEST, f"To ship this paper/model.py, set SHIPPED_DIGEST to {found}"
    assert edited.default_methods() == PAPER_METHODS


def test_line_ends_are_no_edit():
    assert edited.digest(b"a\r\nb\r\n") == edited.digest(b"a\nb\n") != edited.digest(b"a\nc\n")


def small(seed=0, **changes):
    limits = {"replicas": 2, "storage": 600, "processing": 1, "origin_processing": 3, "link_capacity": 0.2}
    return n6s8(seed, users=6, items=4, **limits | changes)


@pytest.fixture
def edit(monkeypatch):
    """Make paper/model.py say otherwise, for the length of a test."""

    def edit(old, new):
        source = inspect.getsource(model)
        assert old in source
        exec(source.replace(old, new), names := dict(vars(model)))
        monkeypatch.setattr(model, "build", names["build"])
        monkeypatch.setattr(model, "compact", names["compact"])
        monkeypatch.setattr(edited, "_IS_EDITED", True)

    return edit


def result(plan):
    return pytest.approx((plan.served, plan.mean_latency_ms))


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("<= F[i, j]", "<= F[i, j] / 2", {"link_capacity": 0.1}),
        ("<= F[i, j]", "<= 3 * F[i, j]", {"link_capacity": 0.6}),
        ("return carried[i, j] <= F[i, j]", "return pyo.Constraint.Skip", {"link_capacity": None}),
        ("<= S[v]", "<= S[v] / 2", {"storage": 300}),
        ("<= G[v]", "<= 2 * G[v]", {"processing": 2, "origin_processing": 6}),
        ("<= A + ", "<= A + 1 + ", {"replicas": 3}),
    ],
)
def test_an_edited_limit_gives_the_plan_of_a_scenario_with_that_limit(edit, old, new, same):
    edit(old, new)
    plan, best = audited_plan(small(), edited_model), cdnlib.solve(small(**same))
    assert (plan.status, (best.served, best.mean_latency_ms)) == ("optimal", result(plan))
    assert result(plan) != (cdnlib.solve(small()).served, cdnlib.solve(small()).mean_latency_ms)
    check_fit(small(), plan)
    with pytest.raises(ScenarioError, match="does not fit"):
        check_fit(small(replicas=0), plan)


def test_the_literal_model_follows_a_loosened_equation_too(edit):
    edit("<= F[i, j]", "<= 30 * F[i, j]")
    plan, best = audited_plan(small(), "milp-literal"), cdnlib.solve(small(link_capacity=6))
    assert (best.served, best.mean_latency_ms) == result(plan) and cdnlib.audit(small(), plan)


def test_a_readers_own_method_is_still_held_to_the_printed_equations(edit):
    edit("<= F[i, j]", "<= 3 * F[i, j]")
    assert edited.default_methods() == (*PAPER_METHODS, edited_model)

    def mine(scenario, seed):
        return edited_model(scenario, seed)

    with pytest.raises(ScenarioError, match=r"breaks constraint \(9\)"):
        cdnlib.solve(small(), mine)


@pytest.mark.parametrize("method", [edited_model, "milp-literal"])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<= p[u, y]", "== p[u, y]", "infeasible.*demand"),
        ("pyo.Binary", "pyo.UnitInterval", "relaxed"),
    ],
)
def test_an_edit_that_leaves_no_plan_says_why(edit, method, old, new, message):
    edit(old, new)
    with pytest.raises(NoPlan, match=message):
        cdnlib.solve(small(), method)


def test_an_edited_objective_is_solved_as_it_stands(edit):
    edit("- alpha * model.latency", "- 10 * sum(model.placed.values())")
    plan = cdnlib.solve(small(), edited_model)
    assert (plan.status, plan.replicas) == ("optimal", ())


def test_when_time_runs_out_the_heuristic_does_not_stand_in_for_a_stricter_model(edit):
    edit("<= F[i, j]", "<= F[i, j] / 2")
    with pytest.raises(NoPlan, match="within the time limit"):
        cdnlib.solve(small(), "milp-literal", time_limit=0)
