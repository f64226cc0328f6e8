"""What a reader has changed since the notebooks and their runs were committed: code, data and parameters."""

import json
from collections.abc import Mapping
from html import escape
from typing import Any

from .._core.errors import quoted
from .._core.files import bundled
from . import code
from .sources import digest

_DATA = ("parameters.csv", "cost239/nodes.csv", "cost239/links.csv")
_BOX = "border-left: 4px solid #e69f00; background: #e69f0022; padding: 0.5em 1em"


def paper_files() -> dict[str, str]:
    """A digest of each file of code or data that makes the paper's scenarios and plans."""
    digests = code.rule_digests([*code.ALWAYS_USED, code.MODEL])
    for name in _DATA:
        table = bundled("data", name).read_text("utf-8-sig", "replace")
        digests[f"data/{name}"] = digest(table.split())[:12]
    return digests


def edited(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    """The files whose digests differ, with those that only one side has."""
    return [name for name in {**before, **now} if before.get(name) != now.get(name)]


class Changes:
    """How a running notebook differs from the committed one, whose metadata has what its text describes."""

    def __init__(self, notebook: str, variables: Mapping[str, Any]) -> None:
        committed = _committed_metadata(notebook) if notebook else {}
        defaults = committed.get("parameters", {})
        self._defaults = {name: value for name, value in defaults.items() if name in variables}
        self._files = edited(committed["files"], paper_files()) if committed else []
        self._variables = variables
        self._at_start = {name: variables[name] for name in self._defaults}
        self._warned_in: dict[str, str] = {}

    def _parameters(self) -> str:
        """The changed parameters, as in "zipf = 1.2 (default 2.0)"."""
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

    def restart_warning(self, place: str) -> str:
        """The warning that old code is loaded, for only the first place on the page that asks."""
        warning = code.needs_restart()
        return warning if self._warned_in.setdefault(warning, place) == place else ""

    def show(self) -> None:
        """Display a notice of all that has changed, if anything has."""
        notes = []
        if parameters := self._parameters():
            notes.append(f"You changed {parameters}. The text describes the default setting.")
        if self._files:
            notes.append(f"You edited {', '.join(self._files)}. The text describes the committed version.")
        if self._files and not _only_in_model().isdisjoint(self._files):
            notes.append("The optimum in the figures does not follow the Pyomo model: see notebook 12.")
        if self._defaults and (rules := code.replaced()):
            notes.append(f"You replaced {rules[0]}. The text describes the committed version.")
        if self._defaults and (warning := self.restart_warning("the notice")):
            notes.append(warning)
        if notes:
            from IPython.display import display

            box = f'<div role="note" style="{_BOX}">{"<br>".join(map(escape, notes))}</div>'
            display({"text/html": box, "text/plain": "\n".join(notes)}, raw=True)


def _committed_metadata(number: str) -> dict[str, Any]:
    """The `parameters` and `files` that the notebook with this number was committed with. Empty if it has none."""
    for path in sorted(bundled("notebooks").glob(f"{number}_*.ipynb")):
        if recorded := json.loads(path.read_bytes())["metadata"].get("cdnlib"):
            return dict(recorded)
    return {}


def _only_in_model() -> set[str]:
    """The files that the Pyomo model uses and `milp` does not."""
    return code.rule_digests([code.MODEL]).keys() - code.files_behind(["milp"]).keys()


def _same(value: Any, other: Any) -> bool:
    """Equal as JSON, in which the defaults are kept. A parameter may be anything, even a table."""
    try:
        return value is other or json.loads(json.dumps(value)) == json.loads(json.dumps(other))
    except (TypeError, ValueError):
        return False
