"""A plan as one page, and with it all that the view does without controls."""

import pytest
from browser.driver import Shown, from_disk, numbers

from cdnlib import Item, Link, Node, Scenario, User, paper, solve, whatif
from cdnlib._planner.report import write_report

pytestmark = pytest.mark.xdist_group("browser")
ORIGIN, MIDDLE, FAR, ITEM = "</script><img src=x>", "$a$ & <b>", "<!--", "<i>film"
LINE = Scenario(
    name="</title><h2>",
    replicas=1,
    nodes=[Node(ORIGIN, origin=True), Node(MIDDLE, processing=2, storage=5), Node(FAR, candidate=False)],
    links=[Link(ORIGIN, MIDDLE, 3, 1), Link(FAR, MIDDLE, 4)],
    items=[Item(ITEM, 1)],
    users=[User("u", FAR, {ITEM: 4})],
)


def test_the_report_has_the_numbers_the_gap_and_the_advice_and_names_stay_text(browser, tmp_path):
    plan, file = solve(LINE), tmp_path / "plan.html"
    write_report(file, LINE, plan, [("Unserved load", advice := whatif.why_unserved(LINE, plan))])
    with from_disk(browser, file) as page:
        assert Shown(page).columns()["The optimum"] == numbers(plan)
        assert page.title() == "Plan for </title><h2>"
        assert page.locator("h2").all_inner_texts() == ["Summary", "Unserved load"]
        assert page.locator("img, i").count() == 0
        words = page.locator("body").inner_text()
        assert "Proven gap" in words and advice.text.splitlines()[0] in words and ORIGIN in words


def test_a_fold_holds_the_rest_of_a_long_table_and_shadow_prices_are_explained(browser, tmp_path):
    scenario = paper.cost239(users=10, items=3, link_capacity=0.2)
    plan = solve(scenario, "slg-uvp-server")
    questions = [whatif.why_unserved, whatif.upgrades, whatif.failures]
    advice = [(ask.__name__, ask(scenario, plan)) for ask in questions]
    write_report(file := tmp_path / "plan.html", scenario, plan, advice)
    with from_disk(browser, file, width=390) as page:
        shown = page.locator("section").last.locator("tr:has(td)").filter(visible=True)
        assert shown.count() == 10
        page.get_by_text("20 more rows").last.click()
        assert shown.count() == len(advice[-1][1].table) == 30
        rows = page.locator("section div tr:has(td)").filter(visible=True).all()
        assert max(row.bounding_box()["height"] for row in rows) < 40
        assert "A shadow price is" in page.locator("body").inner_text()
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_pointing_tapping_and_choosing_show_who_serves_whom(browser, tmp_path):
    write_report(file := tmp_path / "plan.html", LINE, solve(LINE))
    with from_disk(browser, file, has_touch=True) as page:
        figure = Shown(page)
        figure.node(LINE, FAR).hover(force=True)
        assert figure.details().split("\n") == [
            *("Its users ask for 4. 1 unserved.", "", "Served by"),
            *(f"{MIDDLE} → {FAR}", "2", f"6 ms · {ITEM}"),
            *(f"{ORIGIN} → {MIDDLE} → {FAR}", "1", f"9 ms · {ITEM}"),
        ]
        assert figure.box.locator(".cdn-line.cdn-toward").count() == 2
        page.mouse.move(0, 0)
        assert "every item" in figure.details()

        figure.node(LINE, MIDDLE).tap(force=True)
        assert f"Holds {ITEM} (storage 1 of 5)." in figure.details()
        figure.box.locator(".cdn-map .cdn-arrow.cdn-full").tap(force=True)
        assert f"To {MIDDLE}\n1 of 1" in figure.details()
        figure.choose("Inspect a node or a link", f"{FAR} – {MIDDLE}")
        assert f"To {MIDDLE}\n0, no limit\nTo {FAR}\n3, no limit" in figure.details()


def test_a_large_plan_fits_a_phone_in_the_dark_and_zooming_names_its_nodes(browser, tmp_path):
    names = [f"{row}-{column}" for row in range(10) for column in range(20)]
    links = [Link(a, b, 1) for step in (1, 20) for a, b in zip(names, names[step:], strict=False)]
    nodes = [Node(name, origin=n == 0, lat=n // 20, lon=n % 20) for n, name in enumerate(names)]
    items, users = [Item("a", 1)], [User(name, name, {"a": 1}) for name in names]
    scenario = Scenario(replicas=5, nodes=nodes, links=links, items=items, users=users)
    write_report(
        file := tmp_path / "plan.html", scenario, solve(scenario, "slg-uvp-user", replicas=names[30::40])
    )
    with from_disk(browser, file, width=360, color_scheme="dark") as page:
        figure = Shown(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert figure.box.evaluate("box => getComputedStyle(box).colorScheme") == "dark"
        assert figure.box.locator(".cdn-name").count() == 6
        for _ in range(2):
            figure.control("Zoom in").click()
        assert figure.box.locator(".cdn-name").count() > 190
