"""Figures for a journal: a column's width, legible text, and fonts that publishers take."""

import io
from itertools import combinations
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import cdnlib
from cdnlib import paper, plots
from cdnlib.plots._style import with_headline

FIGURES = Path(__file__).parents[2] / "figures"
RUNS = pd.read_csv(FIGURES / "fig7_storage_capacity.csv")
METRICS = ["unserved_ratio", "mean_latency_ms", "latency_per_served_ms"]
LONG = "the_fair_model_with_a_budget_for_replicas_and_a_limit_on_each_link"
CITIES = dict(zip(RUNS.storage.unique(), [node.id for node in paper.cost239().nodes], strict=False))


def with_plan(width, **settings):
    scenario = paper.cost239(**settings)
    return plots.network(scenario, cdnlib.solve(scenario, "slg-uvp-user"), width=width)


def resized(figure, width):
    figure.set_figwidth(width)
    return figure


SHARES = pd.DataFrame({"Yes": [0.2, 0.5, 1], "No": [0.8, 0.5, 0]}, index=list("abc"))
PICTURES = {
    "five curves": lambda width: plots.tradeoff(RUNS, width=width),
    "one panel": lambda width: plots.tradeoff(RUNS, y="latency_per_served_ms", width=width),
    "two tables": lambda width: plots.tradeoff({"One": RUNS, LONG: RUNS}, y=METRICS, width=width),
    "long names": lambda width: plots.tradeoff(
        RUNS.replace({"milp": LONG}).rename(columns={"served": LONG}), y=[LONG], width=width
    ),
    "long numbers": lambda width: plots.tradeoff(RUNS.assign(storage=RUNS.storage * 100), width=width),
    "named values": lambda width: plots.tradeoff(RUNS.assign(storage=RUNS.storage.map(CITIES)), width=width),
    "delays": lambda width: plots.network(paper.cost239(), delays=True, width=width),
    "a plan": lambda width: with_plan(width, link_capacity=4),
    "every site": lambda width: with_plan(width, replicas=10),
    "a headline on curves": lambda width: with_headline(plots.tradeoff(RUNS, width=width), 3 * f"{LONG} "),
    "a headline and a legend above": lambda width: with_headline(
        resized(plots.shares(SHARES), width), "A note"
    ),
    "a headline on a map": lambda width: with_headline(with_plan(width), "With replicas = 2 (default 3)"),
}


def drawn_texts(figure, monkeypatch):
    """Only those that are really drawn: an axis also keeps labels for ticks that are out of its range."""
    drawn, draw = {}, Text.draw

    def noting(text, renderer):
        if text.get_visible() and text.get_text():
            drawn[id(text)] = text.get_text(), text.get_fontsize(), text.get_window_extent(renderer)
        draw(text, renderer)

    monkeypatch.setattr(Text, "draw", noting)
    FigureCanvasAgg(figure).draw()
    return list(drawn.values())


@pytest.mark.parametrize("width", [3.5, 7.16])
@pytest.mark.parametrize("name", PICTURES)
def test_nothing_is_clipped_overprinted_or_tiny(name, width, monkeypatch):
    figure = PICTURES[name](width)
    texts = drawn_texts(figure, monkeypatch)
    assert figure.get_figwidth() == pytest.approx(width, abs=0.001)
    assert min(size for _, size, _ in texts) >= 7
    assert not [text for text, _, box in texts if figure.bbox.padded(1).count_contains(box.corners()) < 4]
    pairs = combinations(texts, 2)
    assert not [(a, b) for (a, _, one), (b, _, two) in pairs if one.padded(-1).overlaps(two.padded(-1))]


@pytest.mark.parametrize("replicas", [0, 3, 5, 10])
def test_a_narrow_map_names_every_city(replicas):
    shown = {text.get_text() for text in with_plan(3.5, replicas=replicas).axes[0].texts}
    assert {node.id for node in paper.cost239().nodes} <= shown


@pytest.mark.parametrize("name", ["five curves", "a plan"])
def test_a_pdf_has_no_type_3_fonts(name):
    PICTURES[name](3.5).savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/Type3" not in pdf.getvalue() and b"/CIDFontType2" in pdf.getvalue()


@pytest.mark.parametrize("width", [1, 350, "wide", float("nan")])
def test_a_width_that_cannot_be_meant_is_refused(width):
    for name in ("five curves", "delays"):
        with pytest.raises(cdnlib.ScenarioError, match="width"):
            PICTURES[name](width)


def test_a_method_keeps_its_colour_when_another_is_added_after_it(monkeypatch):
    def first_colour(*names):
        monkeypatch.setattr("cdnlib.plots._style._OWN_LOOKS", {})  # As in a new process.
        runs = pd.DataFrame({"x": 1, "method": names, "seed": 0, "y": 1})
        return plots.tradeoff(runs, y="y").axes[0].lines[0].get_color()

    assert first_colour("mine") == first_colour("mine", "b")
