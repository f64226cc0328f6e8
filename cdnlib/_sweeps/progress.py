"""What a reader sees while a sweep solves: a bar, and in a notebook an output that is replaced as it goes."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from tqdm import tqdm

_BAR = "{bar:20} {n} of {total} runs, {remaining} to go"


class PassingOutput:
    """An output of the running cell that is emptied at the end. A widget would leave an error in the saved file."""

    def __init__(self) -> None:
        self._handle: Any = None

    def show(self, content: object, raw: bool = False) -> None:
        from IPython.display import display

        self._handle = self._handle or display({}, raw=True, display_id=True)
        self._handle.update(content, raw=raw)

    def write(self, line: str) -> None:
        """As a file for tqdm."""
        if line.strip():
            self.show({"text/plain": line.strip("\r")}, raw=True)

    def close(self) -> None:
        if self._handle:
            self._handle.update({}, raw=True)


def is_in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


@contextmanager
def progress_bar(done: int, total: int, wanted: bool) -> Iterator[tqdm]:
    with closing(PassingOutput()) as output:
        in_cell = {"file": output, "bar_format": _BAR, "ascii": "░█"} if is_in_notebook() else {}
        with tqdm(total=total, initial=done, unit="run", smoothing=0, disable=not wanted, **in_cell) as bar:
            yield bar
