"""A page says which parameters the reader has changed."""

import pytest

from cdnlib import ScenarioError, plots
from cdnlib._notebooks.parameters import declared
from cdnlib._notebooks.running import notebook_paths
from cdnlib.experiment import Experiment


def notebook_04(**edits):
    variables = {**declared(*notebook_paths("04")), **edits}
    return Experiment(notebook="04", parameters=variables), variables


def headline(experiment):
    return [text.get_text() for text in experiment.save("unused", plots.popularity([1])).texts]


def test_at_the_defaults_nothing_is_added(capsys):
    experiment, _ = notebook_04(zipf=2, out="")
    assert not headline(experiment) and not capsys.readouterr().out


def test_changed_parameters_are_named_at_the_top_and_in_the_figure(capsys):
    experiment, _ = notebook_04(replicas=2, taste=None)
    shown = capsys.readouterr().out
    assert (
        "replicas = 2 (default 3)" in shown and "text describes the default" in shown and "zipf" not in shown
    )
    assert headline(experiment) == ["You changed replicas = 2 (default 3), taste = null (default 0.3)"]


def test_a_parameter_set_without_running_the_cells_below_is_not_claimed():
    experiment, variables = notebook_04()
    variables["replicas"] = 2
    assert "Run all cells" in headline(experiment)[0]


def test_a_parameter_stays_text_in_the_notice(capsys):
    Experiment(notebook="09", parameters={"topology": "<b>"})
    assert "&lt;b&gt;" in capsys.readouterr().out


def test_recompute_is_no_changed_parameter(capsys):
    Experiment(notebook="07", parameters={"recompute": True})
    assert not capsys.readouterr().out


@pytest.mark.parametrize("typed", [(1, 2), "1.2"])
def test_a_decimal_comma_or_a_text_in_place_of_a_number_is_named(typed):
    with pytest.raises(ScenarioError, match="zipf must be one value"):
        notebook_04(zipf=typed)
