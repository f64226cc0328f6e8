import pytest

from cdnlib import Item, Node, Scenario, User, claims, paper
from cdnlib.claims import Check

OUTCOMES = {"+": [1, 2, 3, 2, 1], "-": [-1, -2, -3, -2, -1], "?": [-1, 1, -1, 1, 0], "0": [0] * 5, "1": [5]}


@pytest.mark.parametrize(
    ("conditions", "verdict"),
    [
        (["++", "+"], "holds"),
        (["+", "?"], "holds"),
        (["?", "+"], "cannot tell"),
        (["+?"], "cannot tell"),
        (["1"], "cannot tell"),
        (["+-", "?"], "does not hold"),
        (["0"], "does not hold"),
        (["-", "+", "?", "++"], "holds only when case 1, or case 3"),
    ],
)
def test_the_rule(conditions, verdict):
    claim = {
        f"case {i}": [Check("gain", OUTCOMES[sign], above=0) for sign in signs]
        for i, signs in enumerate(conditions)
    }
    assert claims.verdicts(claims.details({"claim": claim})).verdict["claim"] == verdict


def test_an_upper_limit_and_an_exact_effect():
    outcomes = [Check("gap", OUTCOMES["+"], at_most=limit).judged()["outcome"] for limit in (3, 1.8, 1)]
    assert outcomes == ["passes", "unsure", "fails"]
    assert claims.interval(0.5) == (0.5, 0.5, 0.5)


def test_the_interval_is_that_of_a_mean():
    # 100 coin flips: the mean's standard error is 0.05.
    assert claims.interval([0, 1] * 50) == pytest.approx((0.5, 0.402, 0.598), abs=0.011)


def test_fairness_compares_the_first_and_last_third():
    users = [User(f"u{u}", "a", {"x": 1}) for u in range(3)]
    scenario = Scenario(
        replicas=0, nodes=[Node("a", True, processing=2.25)], links=[], items=[Item("x", 1)], users=users
    )
    assert list(claims.measure_fairness(scenario, "slg-uvp-user", 0).values()) == pytest.approx(
        [0, 2, 0.75, 2]
    )


def test_only_a_heuristic_is_measured_for_fairness_beside_its_metrics():
    scenario = paper.n6s8(seed=1)
    metrics = claims.measure_stage(scenario, "heuristic", 0)
    fairness = claims.measure_fairness(scenario, "slg-uvp-server", 0)
    assert claims.measure_with_fairness(scenario, "slg-uvp-server", 0) == metrics | fairness
    assert claims.measure_with_fairness(scenario, "milp", 0).keys() == metrics.keys()


def test_each_stage_frees_more_and_so_does_no_worse():
    stages = [claims.measure_stage(paper.n6s8(seed=1), stage, 0) for stage in claims.STAGES]
    ranks = [(round(stage["served"], 6), -round(stage["mean_latency_ms"], 6)) for stage in stages]
    assert ranks == sorted(ranks) and ranks[0] < ranks[-1]
