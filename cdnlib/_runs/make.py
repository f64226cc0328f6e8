"""`python -m cdnlib._runs.make` is how the Makefile runs notebooks: for their figures, or to refresh them."""

import argparse
import os
import signal
from pathlib import Path

from .._core.errors import ScenarioError
from .._solvers.progress import CtrlC
from .notebooks import make_figures
from .refresh import refresh
from .workers import end_with


@CtrlC.heard()
def main() -> None:
    parser = _parser()
    given = parser.parse_args()
    if given.parent:
        end_with(given.parent, lambda: os.kill(os.getpid(), signal.SIGTERM))
    try:
        if given.out:
            pairs = (pair.partition("=") for pair in given.set)
            make_figures(given.out, {name: value for name, _, value in pairs}, given.notebooks)
        else:
            for path in given.notebooks:
                refresh(path.resolve())
    except ScenarioError as error:
        parser.exit(2, f"{error}\n")
    except KeyboardInterrupt:
        parser.exit(130)  # make says that it was interrupted.


def _parser() -> argparse.ArgumentParser:
    summary = "Run notebooks. Without --out, refresh their outputs in place."
    parser = argparse.ArgumentParser(description=summary)
    parser.add_argument("notebooks", nargs="+", type=Path)
    parser.add_argument("--out", type=Path)
    parser.add_argument("--set", nargs="*", default=[], metavar="NAME=VALUE")
    parser.add_argument("--parent", type=int, help="the id of the process with which to end")
    return parser


if __name__ == "__main__":
    main()
