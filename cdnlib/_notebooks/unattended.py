"""How `cdnlib figures` learns which files a notebook has written: the kernel lists them in a file."""

import os
from pathlib import Path

LISTING = "CDNLIB_LISTING"  # The environment variable that gives the kernel that file's path.


def is_making_figures() -> bool:
    """Whether this kernel runs under make or `cdnlib figures`, where nobody watches it or edits a cell."""
    return LISTING in os.environ


def note_written(path: Path) -> None:
    if is_making_figures():
        with open(os.environ[LISTING], "a", encoding="utf-8") as listing:
            print(path.name, file=listing)
