"""The README says what the notebooks found, and its examples run."""

import re
import shlex
from pathlib import Path

import nbformat

from cdnlib._cli import main

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def run_examples(page):
    names = {"__name__": "__main__"}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    return names


def section(title):
    return README.split(f"## {title}\n")[1].split("\n## ")[0]


def test_the_verdict_is_the_notebooks():
    cells = nbformat.read(ROOT / "notebooks/07_does_it_hold.ipynb", 4).cells
    [[shown]] = [cell.outputs for cell in cells if "verdict" in cell.metadata.get("tags", ())]
    text = section("Does the paper hold?")
    assert text[text.index("\n- ") : text.index("\n![")].strip() == shown.data["text/markdown"].strip()
    assert text.count("\n- ") <= 5


def test_the_examples_run(tmp_path, monkeypatch, capsys):
    (tmp_path / "data").symlink_to(ROOT / "data")
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^cdnlib (?!is )(.*)", README.replace("\\\n", ""), re.MULTILINE)
    assert [main(shlex.split(command)) for command in commands] == [0, 0]
    runs, printed = run_examples(README)["runs"], capsys.readouterr().out
    assert printed.count("Proven gap") == 2
    assert len(list(tmp_path.glob("**/*.png"))) == 3
    assert len(list(tmp_path.glob("**/*.html"))) == 1

    [shown] = re.findall(r"```text\n(.*?)```", section("Beat the paper"), re.DOTALL)
    assert " ".join(shown.split()) in " ".join(printed.split())
    means = runs.groupby("method")[["unserved_ratio", "latency_per_served_ms"]].mean()
    less_load, less_latency = 1 - means.loc["mine"] / means.loc["slg-uvp-server"]
    assert less_load > 0 and f"loses less load, and its latency is {less_latency:.0%} lower" in README


def test_the_page_on_own_methods_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = run_examples((ROOT / "docs/own-methods.md").read_text(encoding="utf-8"))
    printed = capsys.readouterr().out
    assert re.findall(r"Method +(.*)", printed) == ["mine (feasible)", "local_users_only (feasible)"]
    assert set(names["results"].status) == {"optimal", "feasible"}
    assert {path.name for path in tmp_path.iterdir()} == {"budget.pdf", "budget.tex", "cdn.lp", "cdn.mps"}
    assert len(re.findall(r"\d \$\\pm\$ \d", (tmp_path / "budget.tex").read_text())) == 6
