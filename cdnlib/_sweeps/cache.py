"""Finished runs in a folder that the reader names, one file each, so that a long sweep resumes."""

import json
import os
from contextlib import suppress
from pathlib import Path

from .._core.errors import ScenarioError, quoted
from .._core.files import FilePath, replacing
from .._solvers.own_methods import name_of
from .grid import Grid, Run
from .outcomes import Outcome


class Cache:
    def __init__(self, folder: FilePath, grid: Grid) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise ScenarioError(f'cache must be a folder, such as "my-runs", not {quoted(folder)}')
        for name in [*grid.methods, name_of(grid.measure)]:
            if "<lambda>" in name or "..." in name:  # The dots are those of a long argument of a partial.
                raise ScenarioError(
                    f"a cache cannot tell {quoted(name)} from its like: define it by def, with a name"
                )
        self._files = {run: Path(folder, f"{name}.json") for run, name in grid.fingerprints().items()}

    def finished(self) -> dict[Run, Outcome]:
        """The runs that are stored. One whose file is damaged is left out, and so solved again."""
        found = {}
        for run, file in self._files.items():
            with suppress(OSError, ValueError, LookupError, TypeError):
                stored = json.loads(file.read_bytes())
                found[run] = Outcome(stored["rows"], stored["warnings"])
        return found

    def keep(self, run: Run, outcome: Outcome) -> None:
        if not outcome.failed:
            with replacing(self._files[run]) as draft:
                draft.write_text(json.dumps({"rows": outcome.rows, "warnings": outcome.warnings}))
