"""What a reader sees while a sweep solves: a bar, and in a notebook a picture of the seeds that are done."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

SECONDS_BETWEEN_BARS = 0.2
WAIT_PER_DRAWING = 4  # After a picture, wait so many times as long as it took. The cores are for solving.


class Bar:
    """Counts runs, and shows nothing."""

    def advance(self) -> None:
        """One more run is done."""

    def show_picture(self, draw: Callable[[], bytes | None]) -> None:
        """If it is time for a new picture, show the PNG that `draw` returns."""

    def close(self) -> None:
        """The sweep has ended."""


class _InTerminal(Bar):
    def __init__(self, done: int, total: int) -> None:
        from tqdm import tqdm

        self._bar = tqdm(total=total, initial=done, unit="run")

    def advance(self) -> None:
        self._bar.update()

    def close(self) -> None:
        self._bar.close()


class _InNotebook(Bar):
    """Plain outputs that are emptied at the end. A widget would leave an error in the saved notebook."""

    def __init__(self, done: int, total: int) -> None:
        self._done, self._total = done, total
        self._bar = _empty_output()
        self._picture: Any = None
        self._bar_due = self._picture_due = 0.0
        self._show_bar()

    def advance(self) -> None:
        self._done += 1
        if monotonic() >= self._bar_due:
            self._show_bar()

    def _show_bar(self) -> None:
        words = f"{self._done} of {self._total} runs"
        bar = f'<label><progress value="{self._done}" max="{self._total}"></progress> {words}</label>'
        self._bar.update({"text/html": bar, "text/plain": words}, raw=True)
        self._bar_due = monotonic() + SECONDS_BETWEEN_BARS

    def show_picture(self, draw: Callable[[], bytes | None]) -> None:
        from IPython.display import Image

        began = monotonic()
        if began >= self._picture_due and (png := draw()):
            self._picture = self._picture or _empty_output()
            self._picture.update(Image(png, alt="The curves of the seeds that are done"))
            self._picture_due = monotonic() + WAIT_PER_DRAWING * (monotonic() - began)

    def close(self) -> None:
        for output in filter(None, [self._bar, self._picture]):
            output.update({}, raw=True)


def _empty_output() -> Any:
    """A new output of the running cell, whose content can be replaced."""
    from IPython.display import display

    return display({}, raw=True, display_id=True)


def _is_in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


@contextmanager
def progress_bar(done: int, total: int, wanted: bool) -> Iterator[Bar]:
    """The bar that suits this process. There is none if all runs are done."""
    bar = Bar()
    if wanted and done < total:
        bar = _InNotebook(done, total) if _is_in_notebook() else _InTerminal(done, total)
    try:
        yield bar
    finally:
        bar.close()
