"""The site, opened from disk. A small one is built here; $CDNLIB_SITE names a whole one to go through."""

import os
from itertools import combinations
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import nbformat
import pytest
from browser.driver import ROOT, Shown, build_site, from_disk, new_page, numbers, write_notebook
from nbformat.v4 import new_code_cell, new_markdown_cell
from PIL import Image
from playwright.sync_api import expect

from cdnlib import paper, solve
from cdnlib._solvers import PAPER_METHODS
from cdnlib._solvers.replay import rounds
from cdnlib.plots._style import look

pytestmark = pytest.mark.xdist_group("browser")
SETTINGS = {"users": 8, "items": 2, "storage": 400, "processing": 2, "origin_processing": 4}
WHOLE = os.environ.get("CDNLIB_SITE")
NO_PLAN = f"""
import cdnlib
from cdnlib import widgets

def mine(scenario, seed):
    if not scenario.replicas:
        raise cdnlib.ScenarioError("Milan needs a replica")
    return cdnlib.solve(scenario, "slg-uvp-user")

runs = cdnlib.sweep(cdnlib.paper.n6s8, seeds=[0], replicas=[1, 2], jobs=1, progress=False, **{SETTINGS})
widgets.explorer("replicas", runs, method=mine, compare="milp", network="n6s8", **{SETTINGS})
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    source = tmp_path_factory.mktemp("site")
    (source / "README.md").write_text("# Front\n\nWords.\n\n![A screenshot](docs/explorer.png)\n")
    (source / "docs").mkdir()
    tables = [
        "\n".join(["| Heading " * count + "|", "|---" * count + "|", "| 66.7 (60 to 70) " * count + "|"])
        for count in (2, 12)
    ]
    formula = r"A zebra costs $\alpha$ more."
    picture = "![A chart](chart.png)"
    (source / "docs/page.md").write_text(
        "\n\n".join(
            [
                "# Page",
                "[Links](../notebooks/04_links.ipynb#Links)",
                formula,
                "## Tables",
                *tables,
                "## Picture",
                picture,
            ]
        )
    )
    Image.new("RGB", (1600, 1800)).save(source / "docs/chart.png")
    write_notebook(
        source / "notebooks/04_links.ipynb",
        "# Links",
        "from cdnlib import paper, widgets\nsettings = {}",
        f"settings.update({SETTINGS})\nlen(settings)",
        "widgets.slg_steps(paper.n6s8(**settings))",
        "widgets.place_servers(paper.n6s8(**settings, replicas=2))",
        "widgets.assignment_steps(paper.n6s8(**settings))",
        "widgets.explorer(network='n6s8', **settings)",
    )
    hidden = "zebra = '#0072B2'"
    write_notebook(source / "notebooks/12_own.ipynb", "# Own\n\nA zebra on a map.", hidden, NO_PLAN)
    notebook = nbformat.read(source / "notebooks/12_own.ipynb", 4)
    notebook.cells[1].metadata.tags = ["hide-input", "parameters"]
    notebook.cells += [
        new_code_cell("raise RuntimeError('no live figure needs this cell')"),
        new_markdown_cell("The mean.\n\n" * 60 + "Far down, the mean latency." + "\n\nMore." * 60),
    ]
    nbformat.write(notebook, source / "notebooks/12_own.ipynb")
    return build_site(source)


def check_every_method(figure, scenario):
    for method in PAPER_METHODS:
        figure.choose("Method", look(method).label)
        assert figure.columns()[look(method).label] == numbers(solve(scenario, method))


def test_stored_answers_are_those_of_solve_and_only_they_have_controls(browser, site):
    with from_disk(browser, site / "notebooks/04_links.html") as page:
        figure = Shown(page, "Link capacity")
        figure.step("Link capacity", to=1, key="Home")
        figure.choose("Replica processing", "20")
        check_every_method(figure, paper.n6s8(**SETTINGS | {"processing": 20}, link_capacity=1))
        assert figure.box.locator("label").count() == 4
        assert "JupyterLab" in figure.box.locator(".cdn-footnote").inner_text()


def test_a_step_says_what_it_changed(browser, site):
    before, after = (step.plan for step in rounds(paper.n6s8(**SETTINGS))[1:3])
    with from_disk(browser, site / "notebooks/04_links.html") as page:
        figure = Shown(page, "Round")
        assert figure.columns()["Load served"][0] == f"{before.served:.2f}"
        figure.box.get_by_role("button", name="Next").click()
        assert figure.columns()["Load served"][0] == f"{after.served:.2f}"
        change = figure.box.locator(".cdn-change")
        assert change.inner_text().startswith(f"Round 1 → 2: new server at {after.replicas[-1]}")
        assert f"unserved load goes from {numbers(before)[0]} to {numbers(after)[0]}" in change.inner_text()
        figure.step("Round", to=1, key="ArrowLeft")
        assert f"no server now at {after.replicas[-1]}" in change.inner_text()
        assert figure.box.locator(".cdn-gone").count() == 1


def test_replicas_are_placed_by_mouse_touch_and_keyboard_and_the_best_is_remembered(browser, site):
    scenario = paper.n6s8(**SETTINGS, replicas=2)
    best = solve(scenario, "milp")
    plans = [solve(scenario, "milp", replicas=pair) for pair in combinations(scenario.candidates, 2)]
    worst = max(plans, key=lambda plan: plan.mean_latency_ms)
    with from_disk(browser, site / "notebooks/04_links.html", has_touch=True, width=390) as page:
        figure = Shown(page, "Replica at 0")
        headline = figure.box.locator(".cdn-headline")
        figure.node(scenario, best.replicas[0]).click(force=True)
        assert figure.columns()["Your sites"] == numbers(solve(scenario, "milp", replicas=best.replicas[:1]))
        figure.node(scenario, best.replicas[1]).tap(force=True)
        assert figure.columns()["Your sites"] == figure.columns()["Best sites"] == numbers(best)

        figure.box.get_by_role("button", name="Clear").click()
        spare = next(site for site in scenario.candidates if site not in worst.replicas)
        for site_name in (spare, *worst.replicas):  # The third moves the oldest.
            figure.control(f"Replica at {site_name}").press("Space")
        expect(figure.control(f"Replica at {worst.replicas[-1]}")).to_be_focused()
        assert figure.columns()["Your sites"] == numbers(worst)
        assert "more latency" in headline.locator("p").first.inner_text()
        assert headline.locator(".cdn-record").inner_text().endswith("which is as good as the optimum.")
        assert (
            figure.box.locator(".cdn-map").count() == 1
            and not figure.box.locator(".cdn-caches button").count()
        )


def test_the_assignment_steps_forward_and_back_one_request_at_a_time(browser, site):
    plan = solve(paper.n6s8(**SETTINGS), "slg-uvp-server")
    with from_disk(browser, site / "notebooks/04_links.html") as page:
        figure, said = Shown(page, "Step"), []
        headline, running = figure.box.locator(".cdn-headline"), figure.box.locator("[aria-current='step']")
        while "this is the plan" not in headline.inner_text():
            figure.box.get_by_role("button", name="Next").click()
            said.append(headline.inner_text())
            if "by the path" in said[-1]:
                assert (
                    figure.box.locator(".cdn-line.cdn-toward").count()
                    and "send" in running.first.inner_text()
                )
        assert [words.split()[1] for words in said if "It sends" in words] == [
            row.user for row in plan.assignments
        ]
        assert figure.columns()["So far"] == numbers(plan)
        figure.box.get_by_role("button", name="Back").click()
        assert headline.inner_text() == said[-2]


def test_after_back_the_controls_and_the_numbers_agree(browser, site):
    with from_disk(browser, site / "notebooks/04_links.html") as page:
        figure = Shown(page, "Link capacity")
        figure.step("Link capacity", to=1, key="Home")
        figure.choose("Method", "The optimum")
        page.locator(".prev-next-area a").first.click()
        page.wait_for_url("**/README.html")
        page.go_back()
        page.wait_for_timeout(300)  # The browser restores controls after the page has loaded.
        figure = Shown(page, "Link capacity")
        capacity = 1 + int(figure.control("Link capacity").input_value())
        method = figure.control("Method").locator("option:checked").inner_text()
        assert figure.control("Link capacity").get_attribute("aria-valuetext") == str(capacity)
        assert figure.box.locator(".cdn-map b").inner_text() == method
        assert figure.columns()["The optimum"] == numbers(
            solve(paper.n6s8(**SETTINGS, link_capacity=capacity))
        )


def test_the_stepper_stops_at_the_last_step_of_a_shorter_method(browser, site):
    with from_disk(browser, site / "notebooks/04_links.html", width=390) as page:
        figure = Shown(page, "Step")
        figure.control("Step").press("End")
        longer = int(figure.control("Step").input_value())
        figure.choose("Method", "Popular caches, by user")
        last, title = int(figure.control("Step").input_value()), figure.box.locator(".cdn-map b")
        assert last < longer and title.inner_text() == f"Step {last} of {last}"
        figure.box.get_by_role("button", name="Back").click()
        assert title.inner_text() == f"Step {last - 1} of {last}"
        figure.control("Step").press("Home")
        figure.box.get_by_role("button", name="Play").click()
        assert {button.bounding_box()["height"] for button in figure.box.locator(".cdn-buttons *").all()} == {
            32
        }


def test_a_note_on_a_move_says_whose_plan_it_is_about(browser, site):
    with from_disk(browser, site / "notebooks/04_links.html") as page:
        figure = Shown(page, "Link capacity")
        change = figure.box.locator(".cdn-change")
        for method in ("Random caches, by user", "The optimum"):
            figure.choose("Compare with", method)
            assert not change.count()
        figure.step("Link capacity", to=1, key="Home")
        assert "The paper's heuristic: " in change.inner_text() and "The optimum: " in change.inner_text()
        before, after = (solve(paper.n6s8(**SETTINGS, link_capacity=each)) for each in (10, 1))
        assert f"mean latency goes from {numbers(before)[1]} to {numbers(after)[1]}" in change.inner_text()
        assert not page.locator(".cdn-figure th:empty").count()


def test_a_click_on_a_name_places_a_replica(browser, site):
    with from_disk(browser, site / "notebooks/04_links.html") as page:
        figure = Shown(page, "Replica at 0")
        name = figure.box.locator(".cdn-name").get_by_text("0", exact=True)
        name.dispatch_event("click")  # So short a name lies under the site's button.
        expect(figure.control("Replica at 0")).to_have_attribute("aria-pressed", "true")


def test_on_a_phone_wide_tables_say_so_pictures_grow_and_the_contents_close(browser, site):
    phone = {"width": 390, "has_touch": True, "is_mobile": True, "color_scheme": "dark"}
    with from_disk(browser, site / "docs/page.html", **phone) as page:
        hints, wide = page.locator(".cdn-scroll-hint"), page.locator(".cdn-scroll").last
        expect(hints.last).to_be_visible()
        expect(hints.first).to_be_hidden()
        expect(wide).to_contain_class("cdn-more")
        assert wide.locator("td").first.bounding_box()["height"] < 30  # A number stays on one line.
        wide.locator("td").last.scroll_into_view_if_needed()
        expect(wide).not_to_contain_class("cdn-more")

        expect(page.get_by_text("Tap the picture to enlarge it.")).to_be_visible()
        page.get_by_alt_text("A chart").tap()
        expect(page.locator("dialog[open] img")).to_have_js_property("width", 780)
        page.get_by_role("button", name="Close").tap()
        page.locator(".secondary-toggle").filter(visible=True).tap()
        page.locator("dialog[open]").get_by_role("link", name="Picture").tap()
        expect(page.locator("dialog[open]")).to_have_count(0)


def test_the_front_page_has_one_slider_and_the_numbers_of_solve_on_a_phone(browser, site):
    with from_disk(browser, site / "index.html", width=360) as page:
        assert page.locator("h1 + p + .cdn-question + [role='figure']").count() == 1
        figure = Shown(page)
        assert figure.box.locator("input, select").filter(visible=True).count() == 1
        figure.step("Replicas", to=2)
        for name, method in (("The paper's heuristic", "slg-uvp-server"), ("The best possible plan", "milp")):
            plan = solve(paper.cost239(replicas=2), method)
            assert figure.columns()[name] == [f"{plan.unserved_ratio:.1%}", numbers(plan)[2]]
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        slider, table = figure.control("Replicas").bounding_box(), figure.box.locator("table").bounding_box()
        assert table["y"] + table["height"] - slider["y"] < 400


def test_the_front_figure_says_why_the_plans_differ_just_where_load_is_dropped(browser, site):
    with from_disk(browser, site / "index.html") as page:
        figure = Shown(page)
        headline = figure.box.locator(".cdn-headline")
        assert "24% more latency" in headline.inner_text()
        assert headline.inner_text().endswith("would be 4.25 ms, which happens to equal the heuristic's.")
        figure.step("Replicas", to=0, key="Home")
        for replicas in range(1, 6):
            drops_load = figure.columns()["The best possible plan"][0] != "0.0%"
            assert ("whom to turn away" in headline.inner_text()) == drops_load
            figure.step("Replicas", to=replicas)
        assert not drops_load


def test_each_of_two_maps_has_its_own_servers_below_it_or_the_reason_for_no_plan(browser, site):
    with from_disk(browser, site / "notebooks/12_own.html") as page:
        figure = Shown(page)
        maps, lists = figure.box.locator(".cdn-map"), figure.box.locator(".cdn-inspector")
        for place, name in enumerate(["mine", "The optimum"]):
            above, below = maps.nth(place).bounding_box(), lists.nth(place).bounding_box()
            assert (below["x"], below["width"]) == pytest.approx((above["x"], above["width"]), abs=1)
            assert lists.nth(place).inner_text().startswith(name)
        figure.step("Replicas", to=0, key="Home")
        assert maps.first.inner_text().endswith("Milan needs a replica")
        expect(maps.first.locator("svg").first).to_be_hidden()
        expect(maps.last.locator("svg").first).to_be_visible()


def test_on_a_phone_the_slider_stays_in_sight_and_the_legend_comes_before_the_charts(browser, site):
    with from_disk(browser, site / "notebooks/12_own.html", width=390, has_touch=True) as page:
        figure = Shown(page)
        charts = figure.box.locator(".cdn-charts > div")
        assert figure.box.locator(".cdn-key").bounding_box()["y"] < charts.first.bounding_box()["y"]
        ticks = charts.first.locator("text[text-anchor='middle']").all_text_contents()
        assert ticks == ["1", "2", "3", "Replicas"]
        charts.last.evaluate("chart => chart.scrollIntoView({block: 'end', behavior: 'instant'})")
        is_on_top = """slider => {
            const {x, y, width, height} = slider.getBoundingClientRect();
            return document.elementFromPoint(x + width / 2, y + height / 2) === slider;
        }"""
        assert figure.control("Replicas").evaluate(is_on_top)


def test_search_shows_readable_snippets_and_opens_a_page_at_its_marked_hit(browser, site):
    page = new_page(browser)
    page.route(
        "http://site.test/**", lambda route: route.fulfill(path=site / urlparse(route.request.url).path[1:])
    )
    page.goto("http://site.test/search.html?q=zebra")
    snippets = page.locator("#search-results .context")
    expect(snippets).to_have_count(2)
    said = " ".join(snippets.all_inner_texts())
    assert "A zebra costs … more." in said and "alpha" not in said and "0072B2" not in said
    page.close()
    with from_disk(browser, site / "search.html") as page:
        page.goto(f"{page.url}?q=mean+latency")  # The live chart has these words too.
        page.locator("#search-results").get_by_role("link", name="Own").click()
        hit = page.locator("p", has_text="Far down")
        expect(hit.locator(".highlighted")).to_have_text(["mean", "latency"])
        expect(hit).to_be_in_viewport()
        assert not page.locator(":is(style, .cdn-figure) .highlighted").count()


@pytest.mark.skipif(not WHOLE, reason="after `make site`, set CDNLIB_SITE=build/site")
@pytest.mark.parametrize("notebook", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_every_widget_of_the_whole_site_moves(browser, notebook):
    cells = [cell.source for cell in nbformat.read(notebook, 4).cells if cell.cell_type == "code"]
    count = sum("widgets." in cell and "widgets.upload" not in cell for cell in cells)
    with from_disk(browser, Path(WHOLE, "notebooks", f"{notebook.stem}.html").resolve()) as page:
        assert page.locator(".cdn-figure").count() == count
        for place in range(count):
            figure, seen = Shown(page, place=place), set()
            for control in figure.box.locator(".cdn-controls :is(input, select)").all():
                for key in ("Home", "End"):
                    control.press(key)
                    figure.wait(finished=True)
                    seen.add(figure.box.locator(".cdn-body").inner_html())
            for site_button in figure.box.locator(".cdn-site").all():
                site_button.press("Enter")
                seen.add(figure.box.locator(".cdn-body").inner_html())
            assert len(seen) > 1


# What stands out of its box, and how much of the page is code.
MEASURE = """article => {
    const seen = (selector) => [...article.querySelectorAll(selector)].filter((each) => each.checkVisibility());
    const right = article.getBoundingClientRect().right;
    const sticksOut = (each) => each.getBoundingClientRect().right > right + 1;
    return {
        code: seen("pre").reduce((sum, each) => sum + each.offsetHeight, 0) / article.offsetHeight,
        equations: seen("div.math").filter((each) => [each, ...each.querySelectorAll("mjx-container")]
            .some((box) => box.scrollWidth > box.clientWidth + 2)).map((each) => each.textContent),
        tables: seen("table").filter(sticksOut).map((each) => each.textContent.slice(0, 80)),
        pictures: seen("img").map((each) => [each.alt, each.closest("a")?.href]),
        page: document.documentElement.scrollWidth,
    };
}"""


@pytest.mark.skipif(not WHOLE, reason="after `make site`, set CDNLIB_SITE=build/site")
@pytest.mark.parametrize("width", [1300, 390])
@pytest.mark.parametrize("notebook", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_every_chapter_reads_as_an_article(browser, notebook, width):
    with from_disk(browser, Path(WHOLE, "notebooks", f"{notebook.stem}.html").resolve(), width=width) as page:
        if page.locator("div.math").count():
            expect(page.locator("div.math mjx-container")).to_have_count(page.locator("div.math").count())
        article = page.locator("article.bd-article")
        found = article.evaluate(MEASURE)
        assert found["code"] <= 1 / 3 and not found["equations"] and found["page"] <= width
        assert width == 390 or not found["tables"]  # On a phone, a table may scroll.
        for description, address in found["pictures"]:
            assert len(description.split()) > 5 and Path(url2pathname(urlparse(address).path)).is_file()
        assert article.locator("h1").inner_text().startswith(notebook.name[:2])
        assert "Next:" not in article.inner_text()
        first = article.locator("img, .cdn-figure").first.bounding_box()
        assert width == 390 or first["y"] < 1.5 * page.viewport_size["height"]
