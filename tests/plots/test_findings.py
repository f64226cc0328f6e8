import pandas as pd
import pytest

from cdnlib import plots


def test_effects_draws_each_mean_with_its_interval_and_shades_what_is_near():
    rows = pd.MultiIndex.from_tuples([("Zipf", "0.8"), ("Zipf", "2"), ("Origin", "Paris")])
    table = pd.DataFrame({"Gap": [(2, 1, 4), (5, 3, 6), (0, -1, 1)]}, index=rows)
    [axes] = plots.effects(table, near={"Gap": 1.5}, highlight=["2"]).axes
    assert list(axes.collections[1].get_offsets()[:, 0]) == [2, 5, 0]
    first, second, third = map(tuple, axes.collections[1].get_facecolors())
    assert first == third != second
    assert [list(bar[:, 0]) for bar in axes.collections[0].get_segments()] == [[1, 4], [3, 6], [-1, 1]]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["0.8", "2", "Paris"]
    assert axes.patches[0].get_width() == 1.5


def test_parts_draws_a_cluster_of_bars_for_each_row():
    table = pd.DataFrame({"Caching": [1, -2], "Placement": [3, 4]}, index=pd.Index([2, 6], name="Replicas"))
    [axes] = plots.parts({"Lost": table}).axes
    bars = sorted((bar.get_center()[0], bar.get_height()) for bar in axes.patches)
    assert bars == [pytest.approx(bar) for bar in [(-0.2, 1), (0.2, 3), (0.8, -2), (1.2, 4)]]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Replicas", "Lost")


def test_shares_divides_a_bar_for_each_row_and_writes_its_note():
    table = pd.DataFrame({"Yes": [0.25, None], "No": [0.75, 0.5]}, index=["First", "Costs $1 or $2"])
    [axes] = plots.shares(table.rename_axis(columns="Worlds (%)"), notes=["rare", "unknown"]).axes
    assert [(bar.get_x(), bar.get_width()) for bar in axes.patches] == [(0, 25), (0, 0), (25, 75), (0, 50)]
    written = [(text.get_text(), text.xy[1]) for text in axes.texts]
    assert written == [("First", 0), (r"Costs \$1 or \$2", 1), ("rare", 0), ("unknown", 1)]
    assert axes.get_xlabel() == "Worlds (%)"
