"""A notebook's exercises, and the answers that the tests put into their cells.

`tests/answers/NN.toml` has a table for each exercise of notebook NN, under its number. `wrong` lists answers that its
check must reject. `right` may list others than the solution that it must accept, and `unanswered` those
that give no result.
"""

import re
import tomllib
from pathlib import Path
from typing import NamedTuple

SOLUTION = re.compile(r"<details>.*?</details>", re.DOTALL)
CODE = re.compile(r"```python\n(.*?)```", re.DOTALL)
STUDENTS_PART = re.compile(
    r"^# Your answer starts here\.\n.*?^# Your answer ends here\.\n", re.DOTALL | re.MULTILINE
)
PRINTED_VERDICT = re.compile(r"^print\((check_\w+\(.*\))\)$", re.MULTILINE)
UNANSWERED, RIGHT, WRONG = "Not answered yet.", "Right.", "Not right"


class Exercise(NamedTuple):
    question: str
    cell: str
    solution: list[str]  # Its blocks of code. The first is the answer, and any others explore further.

    def answered(self, answer):
        """The cell's source with `answer` in place of the student's part."""
        return STUDENTS_PART.sub(lambda _: f"{answer}\n", self.cell)


def graded(source, words):
    """An exercise's source, which also asserts that its verdict is true only if these words call it right."""
    return PRINTED_VERDICT.sub(rf"print(_verdict := \1)\nassert bool(_verdict) is {words == RIGHT}", source)


def solutions(*cells):
    """The blocks of code in each folded solution."""
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    return [CODE.findall(folded) for folded in SOLUTION.findall(prose)]


def exercises(notebook):
    """Each cell tagged `exercise`, with the question above it and the solution below it."""
    cells = notebook.cells
    return [
        Exercise(cells[place - 1].source, cell.source, solutions(cells[place + 1])[0])
        for place, cell in enumerate(cells)
        if "exercise" in cell.metadata.get("tags", ())
    ]


def other_answers(path):
    """For each exercise's number, its lists of `wrong` and `right` answers."""
    file = Path(__file__).parent / "answers" / f"{path.name[:2]}.toml"
    tables = tomllib.loads(file.read_text(encoding="utf-8")) if file.exists() else {}
    return {int(number): table for number, table in tables.items()}


def attempts(path, notebook):
    """Yield a name, the source of an answered cell, and the words with which its check must begin."""
    others = other_answers(path)
    for number, exercise in enumerate(exercises(notebook), 1):
        yield f"Exercise {number}, as it comes", graded(exercise.cell, UNANSWERED), UNANSWERED
        for kind, words in (("wrong", WRONG), ("right", RIGHT), ("unanswered", UNANSWERED)):
            for count, answer in enumerate(others.get(number, {}).get(kind, ()), 1):
                source = graded(exercise.answered(answer), words)
                yield f"Exercise {number}, {kind} answer {count}", source, words
        answer, *further = exercise.solution
        solved = graded(exercise.answered(answer), RIGHT)
        yield f"Exercise {number}, solution", "\n".join([solved, *further]), RIGHT
