"""The examples of docs/own-methods.md run, and their table is right."""

import re
from contextlib import chdir
from pathlib import Path

import pytest
from exercises import CODE
from scipy import stats

PAGE = (Path(__file__).parents[1] / "docs/own-methods.md").read_text(encoding="utf-8")
AWKWARD_NAME = "a_b & 5% #1 {$x^2}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("paper")


@pytest.fixture(scope="module")
def names(folder):
    """What the examples define, with a baseline whose name is full of LaTeX's special characters."""
    found = {"__name__": "__main__"}
    code = "\n".join(CODE.findall(PAGE)).replace('"SLG"', repr(AWKWARD_NAME))
    with chdir(folder):
        exec(code.replace("seeds=range(5)", "seeds=range(3), jobs=1"), found)
    return found


def test_every_run_has_a_plan_and_the_files_are_written(names, folder):
    assert set(names["runs"].status) == {"optimal", "feasible"}
    assert {path.name for path in folder.iterdir()} == {"mine.pdf", "mine.tex"}


@pytest.mark.parametrize(("baseline", "name"), [("slg-uvp-server", AWKWARD_NAME), ("milp", "Optimum")])
def test_the_intervals_are_those_of_a_paired_t_test(names, baseline, name):
    for capacity, runs in names["runs"].groupby("link_capacity"):
        latency = runs.pivot(index="seed", columns="method", values="latency_per_served_ms")
        paired = stats.ttest_rel(latency["mine"], latency[baseline]).confidence_interval(0.95)
        printed = names["table"].loc[(name, capacity), "Latency (ms)"]
        mean, half_width = map(float, printed.strip("$").split(r"\pm"))
        assert (mean - half_width, mean + half_width) == pytest.approx(paired, abs=0.011)


def test_the_table_escapes_special_characters(names, folder):
    lines = (folder / "mine.tex").read_text(encoding="utf-8").splitlines()
    rows = [line for line in lines if line.endswith(r"\\")]
    assert r"link\_capacity" in rows[0] and r"a\_b \& 5\% \#1 \{\$x" in rows[1]
    for row in rows:
        outside_the_intervals = re.sub(r"\$-?[\d.]+ \\pm [\d.]+\$", "", row)
        unescaped = re.findall(r"(?<!\\)[_%#$^{}&]", outside_the_intervals)
        assert unescaped == ["&"] * 4  # Between the five columns.
