import pandas as pd
import pytest
from nbval_extras import look_alike

import cdnlib
from cdnlib import plots
from cdnlib.plots import _style

RUNS = pd.DataFrame(
    {
        "storage": [1, 1, 2, 2],
        "method": "milp",
        "seed": [0, 1, 0, 1],
        "unserved_ratio": [0.2, 0.4, 0.0, 0.1],
        "mean_latency_ms": [3.0, 5.0, 2.0, 2.0],
    }
)


def test_curves_are_means_and_bands_stay_above_zero():
    unserved, latency = plots.tradeoff(RUNS).axes
    assert list(unserved.lines[0].get_ydata()) == pytest.approx([30, 5])
    assert list(latency.lines[0].get_ydata()) == [4, 2]
    band = unserved.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx((0, 30 + 200**0.5))


def test_every_method_has_a_look_of_its_own():
    assert set(_style.LOOKS) == set(cdnlib.METHODS)
    assert all(
        len(set(trait)) == len(cdnlib.METHODS) for trait in list(zip(*_style.LOOKS.values(), strict=True))[:3]
    )


def test_names_are_not_taken_for_mathematics():
    name = r"$\nosuchcommand$"
    assert _style.png(plots.tradeoff({name: RUNS.assign(method=name).rename(columns={"storage": name})}))


@pytest.mark.parametrize(
    ("runs", "message"),
    [
        (pd.concat([RUNS, RUNS]), "more than storage is swept"),
        (RUNS.assign(unserved_ratio=[0, 0, 0, None]), "no unserved_ratio"),
        (RUNS.drop(columns="seed"), "seed"),
    ],
)
def test_a_table_that_would_give_a_misleading_mean_is_refused(runs, message):
    with pytest.raises(cdnlib.ScenarioError, match=message):
        plots.tradeoff(runs)


def test_the_picture_check_sees_a_moved_point():
    moved = RUNS.assign(mean_latency_ms=[3.0, 5.0, 2.1, 2.1])
    assert not look_alike(*(_style.png(plots.tradeoff(runs)) for runs in (RUNS, moved)))
