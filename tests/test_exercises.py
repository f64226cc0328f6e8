"""The form of an exercise. Its check is tried with right and wrong answers in nbval's kernel: see nbval_extras.py."""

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

from cdnlib._runs.notebooks import notebook_paths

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
