"""The README says what the notebooks found, and its examples run."""

import re
import shutil
import subprocess
from pathlib import Path

import nbformat
import pandas as pd
import pytest

from cdnlib import Item, Link, Node, Scenario, User
from cdnlib.paper import model

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def run_examples(page):
    names = {"__name__": "__main__"}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    return names


def section(title):
    return README.split(f"## {title}\n")[1].split("\n## ")[0]


def cells_of(number):
    [path] = ROOT.glob(f"notebooks/{number}_*.ipynb")
    return nbformat.read(path, 4).cells


def on_one_line(text):
    return " ".join(text.split())


def results_of(number):
    """The sentences and tables that a notebook has computed, as one line of text. nbval keeps them current."""
    shown = [output.get("data", {}) for cell in cells_of(number) for output in cell.get("outputs", ())]
    text = " ".join(data.get("text/markdown") or data.get("text/html", "") for data in shown)
    return on_one_line(re.sub(r"<.*?>", " ", text))


@pytest.fixture(scope="module")
def verdict():
    """The phrases of the verdict that hold a number, each with the number that notebook 07 has computed."""
    results = results_of("07")

    def found(pattern):
        return re.search(pattern, results).groups()

    resources = ("servers serve more load", "processing serves more", "storage serves more")
    least = min(int(found(rf"More {words}\D*(\d+)")[0]) for words in resources)
    leads, trails = found(r"serves more than its rivals (\d+) \((\d+)\)")
    [ties] = found(r"ties with its best rival in (\d+)%")
    [close] = found(r"serves nearly the optimal load (\d+)")
    [close_load] = re.findall(r"close_load: float = (\S+)", "\n".join(cell.source for cell in cells_of("07")))
    free, same, tried = found(r"Each world's mean (\d+) (\d+) (\d+)")
    runs = pd.read_csv(ROOT / "figures/claims_worlds.csv")
    return [
        f"in {runs.world.nunique()} *worlds*",
        f"a mean over {runs.point.nunique()} settings",
        f"each in at least {least}% of the worlds",
        f"leads in {leads}% of the worlds, ties in {ties}% and trails in {trails}%",
        "in {}% of the worlds, as".format(*found(r"has less latency than its rivals (\d+)")),
        "alone, it leads in {}% and trails in {}%".format(
            *found(r"alone it leads in (\d+)% and trails in (\d+)%")
        ),
        "a median of {}%".format(*found(r"The median gap is (\d+)%")),
        "from {}% to {}% with the scale".format(*found(r"from (\d+)% to (\d+)% with the scale")),
        "and to {}%".format(*found(r"takes the median gap from \d+% to (\d+)%")),
        f"by at most {close_load}% of all load in {close}% of the worlds",
        f"The median gap there falls from {free}% to {same}%",
        f"on the first {tried} worlds",
    ]


def other_numbers(text, phrases):
    """The numbers that are left in a text without its links' targets and these phrases, which it must have."""
    text = on_one_line(re.sub(r"\]\(.*?\)", "]", text))
    for phrase in phrases:
        assert phrase in text
        text = text.replace(phrase, "")
    return re.findall(r"\d+(?:\.\d+)?", text)


def test_every_number_among_the_findings_is_a_notebooks(verdict):
    [mended] = other_numbers(section("What we found"), verdict)
    assert f"{mended}%" in cells_of("11")[0].source  # tests/test_mended.py holds both to the runs.


def test_notebook_07_opens_with_what_it_computes(verdict):
    opening = cells_of("07")[0].source
    assert other_numbers(opening, [*verdict, "its 21 statements"]) == []
    assert "None of them shows all" in opening and "none of our worlds show all" in results_of("07")


def test_it_counts_the_notebooks():
    assert "Thirteen notebooks" in README and len(list(ROOT.glob("notebooks/*.ipynb"))) == 13


def test_the_examples_run_and_each_changes_the_plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_examples(README)
    assert set(names["runs"].status) == {"feasible"} and (tmp_path / "mine.png").exists()
    assert names["runs"].groupby("method").latency_per_served_ms.mean().nunique() == 2
    optimum, thrifty = names["optimum"], names["thrifty"]
    assert "Zurich" in optimum.replicas and not {"London", "Paris", "Zurich"} & set(thrifty.replicas)
    assert thrifty.served == pytest.approx(optimum.served)
    assert thrifty.mean_latency_ms > 1.001 * optimum.mean_latency_ms


def test_the_page_on_own_models_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = run_examples((ROOT / "docs/own-model.md").read_text(encoding="utf-8"))
    printed = capsys.readouterr().out
    assert set(names["results"].status) == {"optimal", "feasible"}
    assert {path.name for path in tmp_path.iterdir()} == {"cdn.lp"}
    assert "worth 0.999" in printed and names["variable_called"]["x2"].model() is names["m"]


@pytest.mark.parametrize(
    "command",
    [["cbc", "cdn.lp", "solve", "solution", "answer"], ["glpsol", "--lp", "cdn.lp", "-o", "answer"]],
)
def test_another_solver_reads_the_manuals_file_whatever_the_ids(command, tmp_path, monkeypatch):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    monkeypatch.chdir(tmp_path)
    scenario = Scenario(
        replicas=1,
        nodes=[Node("a", origin=True), Node("Łódź", storage=1)],
        links=[Link("a", "Łódź", 8, capacity=1)],
        items=[Item("/a-1.png", 1), Item("/a_1.png", 1)],
        users=[User("u", "Łódź", {"/a-1.png": 3, "/a_1.png": 2})],
    )
    page = (ROOT / "docs/own-model.md").read_text(encoding="utf-8")
    [example] = [block for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if ".write(" in block]
    exec(example, {"model": model, "n6s8": lambda: scenario})
    subprocess.run(command, check=True, capture_output=True)
    assert "3.9984" in Path("answer").read_text()  # It serves 4, with a total latency of 16.
