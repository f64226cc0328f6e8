"""The parameters that a reader has changed, against those that a notebook's text describes."""

import json
from collections.abc import Mapping
from html import escape
from typing import Any

from .._core.errors import ScenarioError, quoted
from .._core.files import bundled

_BOX = "border-left: 4px solid #e69f00; background: #e69f0022; padding: 0.5em 1em"


class ChangedParameters:
    """How a running notebook's `variables` differ from the defaults in the committed notebook's metadata."""

    def __init__(self, notebook: str, variables: Mapping[str, Any]) -> None:
        defaults = _committed_defaults(notebook) if notebook else {}
        self._variables = variables
        self._at_start = {name: variables[name] for name in defaults if name in variables}
        for name, value in self._at_start.items():
            # Such as `zipf = 1,2`, which a sweep would take for two values.
            if isinstance(defaults[name], int | float) and isinstance(value, tuple | list | str):
                raise ScenarioError(f"{name} must be one value, such as {defaults[name]}, not {value!r}")
        self._changes = ", ".join(
            f"{name} = {quoted(value)} (default {quoted(defaults[name])})"
            for name, value in self._at_start.items()
            if not same(value, defaults[name])
        )

    def out_of_step(self) -> str:
        """A warning if a parameter was set after the top of the notebook ran, so that cells may disagree."""
        late = [name for name, value in self._at_start.items() if not same(self._variables.get(name), value)]
        warning = f"You changed {', '.join(late)} without running the cells that follow. Run all cells."
        return warning if late else ""

    def headline(self) -> str:
        """What a figure should say of the parameters. It is empty at the defaults."""
        return self.out_of_step() or (f"You changed {self._changes}" if self._changes else "")

    def show_notice(self) -> None:
        if self._changes:
            from IPython.display import display

            notice = f"You changed {self._changes}. The text describes the default setting."
            box = f'<div role="note" style="{_BOX}">{escape(notice)}</div>'
            display({"text/html": box, "text/plain": notice}, raw=True)


def recorded_defaults(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters that a notebook's text describes, as `make notebooks` has noted them in its metadata."""
    return dict(metadata.get("cdnlib", {}).get("parameters", {}))


def _committed_defaults(number: str) -> dict[str, Any]:
    paths = sorted(bundled("notebooks").glob(f"{number}_*.ipynb"))  # A reader's copy has the same metadata.
    return recorded_defaults(json.loads(paths[0].read_bytes())["metadata"]) if paths else {}


def same(value: Any, other: Any) -> bool:
    """Equal as JSON, in which the defaults are kept. A parameter may be anything, even a table."""
    try:
        return value is other or json.loads(json.dumps(value)) == json.loads(json.dumps(other))
    except (TypeError, ValueError):
        return False
