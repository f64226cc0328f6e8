"""The README says what the notebooks found, and its examples run."""

import re
import shlex
from pathlib import Path

import nbformat

from cdnlib._cli import main

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def run_examples(page):
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {"__name__": "__main__"})


def test_the_verdict_is_the_notebooks():
    cells = nbformat.read(ROOT / "notebooks/07_does_it_hold.ipynb", 4).cells
    [printed] = [cell for cell in cells if cell.cell_type == "code"][-1].outputs
    section = README.split("## Does the paper hold?")[1].split("\n## ")[0]
    assert section[section.index("\n- ") : section.index("\n![")].strip() == printed.text.strip()


def test_the_examples_run(tmp_path, monkeypatch, capsys):
    (tmp_path / "data").symlink_to(ROOT / "data")
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^cdnlib (.*)", README.replace("\\\n", ""), re.MULTILINE)
    assert [main(shlex.split(command)) for command in commands] == [0, 0]
    run_examples(README)
    assert capsys.readouterr().out.count("Proven gap") == 2
    assert len(list(tmp_path.glob("**/*.png"))) == 3
    assert len(list(tmp_path.glob("**/*.html"))) == 1


def test_the_page_on_own_methods_runs(capsys):
    run_examples((ROOT / "docs/own-methods.md").read_text(encoding="utf-8"))
    assert re.findall(r"Method +(.*)", capsys.readouterr().out) == [
        "mine (feasible)",
        "local_users_only (feasible)",
    ]
