"""The README says what the notebooks found, and its examples run."""

import re
from pathlib import Path

import nbformat
import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def run_examples(page):
    names = {"__name__": "__main__"}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    return names


def section(title):
    return README.split(f"## {title}\n")[1].split("\n## ")[0]


def test_it_can_be_read_in_five_minutes():
    assert len(README.splitlines()) <= 110


@pytest.mark.parametrize(
    ("in_readme", "in_notebook"),
    [
        (r"in at least (\S+) of the worlds", r"in at least (\S+) of our 100 worlds"),
        (r"simpler rivals in (\S+) of", r"least latency in (\S+) of"),
        (r"typically (\S+) higher", r"The median gap is (\S+):"),
        (r"that gap is only (\S+)\.", r"it is (\S+) where all the load can be served"),
        (r"gap grows to (\S+)\.", r"first of them, the median gap is (\S+)\."),
        (r"In (\S+) of our runs", r"In (\S+) of the runs"),
    ],
)
def test_a_finding_is_notebook_07s(in_readme, in_notebook):
    cells = nbformat.read(ROOT / "notebooks/07_does_it_hold.ipynb", 4).cells
    [[shown]] = [cell.outputs for cell in cells if "verdict" in cell.metadata.get("tags", ())]
    [found] = re.findall(in_notebook, " ".join(shown.data["text/markdown"].split()))
    assert re.findall(in_readme, section("What we found")) == [found]


def test_the_finding_on_drift_is_notebook_10s():
    runs = pd.read_csv(ROOT / "figures/moves_contest.csv")
    means = (
        runs.query("origin_ms == 10 and drift == 0.06 and lifetime == 4").groupby("policy").above_plan.mean()
    )
    best_alone = means[["Fading LFU", "LRU", "LFU"]].min()
    assert f"at least {best_alone:.0f}% more latency" in " ".join(README.split())
    assert means["Fading LFU, avoiding duplicates"] < 0


def test_the_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = run_examples(README)
    assert set(names["runs"].status) == {"feasible"} and (tmp_path / "mine.png").exists()
    assert names["runs"].groupby("method").mean_latency_ms.mean().nunique() == 2
    assert "within_budget" in capsys.readouterr().out


def test_the_page_on_own_methods_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = run_examples((ROOT / "docs/own-methods.md").read_text(encoding="utf-8"))
    printed = capsys.readouterr().out
    assert re.findall(r"Method +(.*)", printed) == ["mine (feasible)", "local_users_only (feasible)"]
    assert set(names["results"].status) == {"optimal", "feasible"}
    assert {path.name for path in tmp_path.iterdir()} == {"budget.pdf", "budget.tex", "cdn.lp", "cdn.mps"}
    assert len(re.findall(r"\d \$\\pm\$ \d", (tmp_path / "budget.tex").read_text())) == 6
