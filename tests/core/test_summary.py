from cdnlib import Assignment, Item, Link, Node, Plan, Scenario, User
from cdnlib._core.plan import Bound, make_plan, with_bound


def example(site="v", items=1):
    """The replica serves 6 at 2 ms and the origin 2 at 12 ms. Another 2 are not served."""
    ids = [f"y{n}" for n in range(items)]
    scenario = Scenario(
        replicas=1,
        nodes=[Node("o", origin=True), Node(site)],
        links=[Link("o", site, 10)],
        items=[Item(name, 1) for name in ids],
        users=[User("u", site, {"y0": 10})],
    )
    rows = [Assignment("u", "y0", site, 6, (site,)), Assignment("u", "y0", "o", 2, ("o", site))]
    return make_plan(scenario, "refined", {site: ids}, rows)


def test_every_number():
    plan = with_bound(example(), Bound(9, 3.0))
    for part in (
        "8 of 10 (20.0% unserved)",
        "mean 3.600 ms over all load",
        "mean 4.500 ms, median 2.000 ms, 95th percentile 12.000 ms",
        "o: 25.0% of the load served",
        "at most 1 more load",
        "at most 20.00% above",
        "v serves 6 from 1 item: y0",
    ):
        assert part in str(plan) and part in plan._repr_html_()
    assert "proves no bound" in str(example())


def test_a_loaded_plan_shows_what_it_knows(tmp_path):
    example().save(tmp_path / "plan.json")
    assert str(Plan.load(tmp_path / "plan.json")) == str(example()).replace(
        ", median 2.000 ms, 95th percentile 12.000 ms", ""
    )


def test_it_stays_short():
    assert len(str(example(items=2000))) < 600


def test_names_stay_text():
    plan = example("<b>$x$\x1b[2J")
    assert "&lt;b&gt;<span>$</span>x<span>$</span>" in plan._repr_html_()
    assert "<b>" not in plan._repr_html_() and "\x1b" not in str(plan)
