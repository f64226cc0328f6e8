"""What a reader has changed since the notebooks and their runs were committed: code, data and parameters."""

import json
import re
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

from .._core.errors import quoted
from .._core.files import bundled
from .cache import digest, needs_restart, replaced_rule
from .sources import meaning

_PACKAGE = Path(__file__).resolve().parents[1]
_BOX = "border-left: 4px solid #e69f00; background: #e69f0022; padding: 0.5em 1em"


def code_behind(runs: str) -> dict[str, str]:
    """A digest of each of the paper's files on which runs depend, given the names of their methods and code."""
    paths = sorted(_PACKAGE.glob("paper/[!.]*.py"))
    if not re.search(r"\bmodel\b|milp-literal", runs):  # `milp` does not use the Pyomo model.
        paths = [path for path in paths if "model" not in path.name]
    if "cdnlib.mended" in runs:
        paths.append(_PACKAGE / "mended.py")
    paths = [path for path in paths if path.name != "__init__.py"]
    names = {f"cdnlib/{path.relative_to(_PACKAGE).as_posix()}": path for path in paths}
    return {name: digest(meaning(path.read_bytes()))[:12] for name, path in names.items()}


def paper_files() -> dict[str, str]:
    """A digest of each file of code or data that makes the paper's scenarios and plans."""
    names = ("parameters.csv", "cost239/nodes.csv", "cost239/links.csv")
    tables = {f"data/{name}": bundled("data", name).read_text("utf-8-sig", "replace") for name in names}
    return code_behind("model") | {name: digest(table.split())[:12] for name, table in tables.items()}


def edited(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    return [name for name in {**before, **now} if before.get(name) != now.get(name)]


class Changes:
    """How a running notebook differs from the committed one, whose metadata has what its text describes."""

    def __init__(self, notebook: str, variables: Mapping[str, Any]) -> None:
        paths = sorted(bundled("notebooks").glob(f"{notebook}_*.ipynb")) if notebook else []
        recorded = [json.loads(path.read_bytes())["metadata"].get("cdnlib") for path in paths]
        committed: dict[str, Any] = next(filter(None, recorded), {})
        self._defaults = {name: v for name, v in committed.get("parameters", {}).items() if name in variables}
        self._files = edited(committed["files"], paper_files()) if committed else []
        self._variables, self._at_start = variables, {name: variables[name] for name in self._defaults}

    def _parameters(self) -> str:
        return ", ".join(
            f"{name} = {quoted(self._at_start[name])} (default {quoted(default)})"
            for name, default in self._defaults.items()
            if not _same(self._at_start[name], default)
        )

    def out_of_step(self) -> str:
        """A warning if a parameter was set after the top of the notebook ran, so that cells may disagree."""
        late = [name for name, value in self._at_start.items() if not _same(self._variables.get(name), value)]
        warning = f"You changed {', '.join(late)} without running the cells that follow. Run all cells."
        return warning if late else ""

    def headline(self) -> str:
        """What a figure should say of the parameters. It is empty at the defaults."""
        changed = self._parameters()
        return self.out_of_step() or (f"You changed {changed}" if changed else "")

    def show(self) -> None:
        notes = []
        if parameters := self._parameters():
            notes.append(f"You changed {parameters}. The text describes the default setting.")
        if self._files:
            notes.append(f"You edited {', '.join(self._files)}. The text describes the committed version.")
        if any("model" in name for name in self._files):
            notes.append("The optimum in the figures does not follow the Pyomo model: see notebook 12.")
        if self._defaults and (rule := replaced_rule()):
            notes.append(f"You replaced the paper's {rule}. The text describes the committed version.")
        if self._defaults and (warning := needs_restart()):
            notes.append(warning)
        if notes:
            from IPython.display import display

            box = f'<div role="note" style="{_BOX}">{"<br>".join(map(escape, notes))}</div>'
            display({"text/html": box, "text/plain": "\n".join(notes)}, raw=True)


def _same(value: Any, other: Any) -> bool:
    """Equal as JSON, in which the defaults are kept. A parameter may be anything, even a table."""
    try:
        return value is other or json.loads(json.dumps(value)) == json.loads(json.dumps(other))
    except (TypeError, ValueError):
        return False
