import re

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
        "8 of 10 units (20.0% unserved)",
        "4.5 ms on average",
        "3.6 ms if unserved load counts as instant",
        "within 2 ms, and 95% within 12 ms",
        "25.0% of the load served comes from o",
        "at most 13% more load",
        "at most 20% above",
        "v holds 1 item (y0) and serves 6 units",
    ):
        assert part in str(plan) and part in plan._repr_html_()
    assert "proves no bound" in str(example())


def test_the_gap_in_load_comes_first_and_gaps_are_rounded_up():
    def gaps(*bound):
        return re.findall(r"at most (\S+)", str(with_bound(example(), Bound(*bound))))

    assert gaps(8.0901, 3.6 / 1.00391) == ["1.2%", "0.40%"]
    assert gaps(8, 1.2) == ["200%"]
    assert gaps(8.0001, 0) == ["0.01%"]


def test_a_loaded_plan_shows_what_it_knows(tmp_path):
    example().save(tmp_path / "plan.json")
    known = [line for line in str(example()).splitlines() if "95%" not in line]
    assert str(Plan.load(tmp_path / "plan.json")).splitlines() == known


def test_it_stays_short():
    assert len(str(example(items=2000))) < 600


def test_names_stay_text():
    plan = example("<b>$x$\x1b[2J")
    assert "&lt;b&gt;<span>$</span>x<span>$</span>" in plan._repr_html_()
    assert "<b>" not in plan._repr_html_() and "\x1b" not in str(plan)
