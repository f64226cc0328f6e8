"""The form of an exercise. Its check is tried with right and wrong answers in nbval's kernel: see nbval_extras.py."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from exercises import (
    PRINTED_VERDICT,
    SOLUTION,
    STUDENTS_PART,
    UNANSWERED,
    exercises,
    other_answers,
    solutions,
)

from cdnlib import widgets
from cdnlib._notebooks.running import notebook_paths
from cdnlib.widgets._for_the_site import _offered_values

LAB = [path for path in notebook_paths() if path.name[:2] in ("01", "02", "03", "04", "05", "06", "12")]
each_notebook = pytest.mark.parametrize("path", LAB, ids=lambda path: path.stem)


@each_notebook
def test_each_solution_has_a_question_and_a_cell_to_start_from(path):
    notebook = nbformat.read(path, 4)
    assert [exercise.solution for exercise in exercises(notebook)] == solutions(*notebook.cells)
    for number, exercise in enumerate(exercises(notebook), 1):
        assert f"**{number}.** " in exercise.question
        assert len(STUDENTS_PART.findall(exercise.cell)) == 1
        assert len(PRINTED_VERDICT.findall(exercise.cell)) == 1


@pytest.mark.parametrize("path", notebook_paths(), ids=lambda path: path.stem)
def test_the_tag_marks_each_solution_and_nothing_else(path):
    for cell in nbformat.read(path, 4).cells:
        if "solution" in cell.metadata.get("tags", ()):
            assert SOLUTION.fullmatch(cell.source)
        else:
            assert "<summary>Solution" not in cell.source


@each_notebook
def test_a_cell_as_it_comes_is_in_view_and_not_answered(path):
    for cell in nbformat.read(path, 4).cells:
        tags = cell.metadata.get("tags", ())
        if "exercise" in tags:
            assert "plumbing" not in tags
            assert cell.outputs[-1].text.splitlines()[-1].startswith(UNANSWERED)


@each_notebook
def test_each_check_is_tried_with_a_wrong_answer(path):
    count = len(exercises(nbformat.read(path, 4)))
    tried = [number for number, answers in other_answers(path).items() if answers["wrong"]]
    assert tried == list(range(1, count + 1))


def test_the_manuals_command_makes_a_hand_out_with_all_but_the_solutions(tmp_path):
    page = (Path(__file__).parents[1] / "docs/teaching.md").read_text(encoding="utf-8")
    [command] = re.findall(r"^python (-m nbconvert .*)$", page, re.MULTILINE)
    shutil.copytree(notebook_paths()[0].parent, tmp_path / "notebooks")
    subprocess.run([sys.executable, *shlex.split(command)], cwd=tmp_path, check=True, capture_output=True)
    for path in notebook_paths():
        whole, copy = nbformat.read(path, 4), nbformat.read(tmp_path / "handout" / path.name, 4)
        assert copy.cells == [cell for cell in whole.cells if not SOLUTION.fullmatch(cell.source)]
        text = "\n".join(cell.source for cell in copy.cells)
        assert [code for blocks in solutions(*whole.cells) for code in blocks if code.strip() in text] == []
        assert "<summary>Solution" not in text


@pytest.mark.parametrize(
    ("number", "prompt", "control", "value"),
    [
        (3, "choose a method with random caches", "method", "slg-random-server"),
        (4, "set the replicas' processing to 20", "processing", 20),
        (4, "does the slider agree?", "link_capacity", 6),
        (5, "raise the replicas' storage to 2000", "storage", 2000),
        (6, "when the difference in taste is 1", "taste", 1),
        (6, "set the live figure's storage to 200", "storage", 200),
    ],
)
def test_what_a_prompt_says_to_set_is_offered_in_jupyter_and_on_the_site(number, prompt, control, value):
    text = "\n".join(cell.source for cell in nbformat.read(notebook_paths()[number], 4).cells)
    [lead] = re.findall(r'widgets\.explorer\(lead="(\w+)"', text)
    controls = widgets.explorer(lead).controls
    assert prompt in text
    assert value in controls[control].values and value in _offered_values(controls)[control]
