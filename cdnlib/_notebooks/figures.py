"""Run notebooks for their figures. This is `cdnlib figures`, which make calls once for each notebook."""

import re
import sys
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic
from typing import Any

import nbformat

from .._core.errors import ScenarioError
from .._core.files import replacing
from .._core.wording import counted
from .parameters import NOT_SETTINGS, changed_in_the_cell, checked_parameters, declared
from .running import execute
from .unattended import LISTING

_LONGEST_FOLDER_NAME = 60


def make_figures(notebooks: Sequence[Path], typed: Mapping[str, str], out: Path | None = None) -> None:
    """Run the notebooks with the `typed` parameters, and print the path of each file that they have written.

    Without `out` they write to `figures/`, or to a folder under `build/` if some parameter is not the committed one.
    """
    for path in notebooks:
        _refuse_copies(path)
        if "out" not in declared(path) and "experiment.save(" in path.read_text(encoding="utf-8"):
            raise ScenarioError(
                f'{path.name} could save no figure: its parameters cell lacks the line out = ""'
            )
    given = checked_parameters(typed, notebooks)
    given_settings = {name: value for name, value in given.items() if name not in NOT_SETTINGS}
    for path in notebooks:
        folder = out or _default_folder(changed_in_the_cell(path) | given_settings)
        its_parameters = declared(path)
        unused = [name for name in given if name not in its_parameters]
        remark = f", which has no parameter {' or '.join(unused)}" if unused else ""
        print(f"Running {path.stem}{remark}", file=sys.stderr, flush=True)
        started = monotonic()
        written = _run(path, given, folder)
        print(*(file.as_posix() for file in written), sep="\n", flush=True)
        made = f"It wrote {counted(len(written), 'file')} to {folder.as_posix()}/"
        print(f"Finished {path.stem} in {monotonic() - started:.0f} s. {made}", file=sys.stderr, flush=True)


def _refuse_copies(path: Path) -> None:
    number = re.split(r"\D", path.name)[0]
    alike = sorted(other.name for other in path.parent.glob(f"{number}[!0-9]*ipynb"))
    if len(alike) > 1:
        raise ScenarioError(
            f"{' and '.join(alike)} share a number, so one would write over the other's figures. "
            "Give your copy a name that starts with a letter."
        )


def _default_folder(changes: Mapping[str, Any]) -> Path:
    if not changes:
        return Path("figures")
    words = " ".join(f"{name}={value}" for name, value in changes.items())
    readable = re.sub(r"[^A-Za-z0-9_.]", "-", words)[:_LONGEST_FOLDER_NAME]
    return Path("build", f"{readable}-{zlib.crc32(ascii(words).encode()):08x}", "figures")


def _run(path: Path, parameters: Mapping[str, Any], folder: Path) -> list[Path]:
    """Run one notebook, and return the files that it has written. The last is its executed copy."""
    given = {**parameters, "out": str(folder.resolve())}
    wanted = {name: given[name] for name in declared(path) if name in given}
    executed = folder / "notebooks" / path.name
    with replacing(executed) as draft, TemporaryDirectory() as scratch:
        draft.touch()  # A folder that cannot be written stops us before the work.
        listing = Path(scratch, "written")
        listing.touch()
        nbformat.write(execute(path, wanted, environment={LISTING: str(listing)}), draft)
        names = dict.fromkeys(listing.read_text(encoding="utf-8").splitlines())
    return [*(folder / name for name in names), executed]
