"""What a cell puts out for a widget, which depends on the program that runs the cell."""

import html
import os
from base64 import b64encode
from pathlib import Path
from typing import Any

from IPython import get_ipython
from IPython.display import display

Bundle = dict[str, Any]  # One output in several forms, by MIME type.

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
_STAND_IN = (Path(__file__).with_name("view") / "stand_in.html").read_text(encoding="utf-8")


def output_for(widget: Bundle, hint: str, picture: bytes | None = None) -> Bundle:
    """The output to show for a widget. Where it has no kernel, a reader sees the `picture` or its text.

    In JupyterLab, this also displays the `hint` and the picture, which are hidden while the widget works.
    """
    if _in_jupyterlab():
        # In a reopened notebook, it shows an error in place of all forms of the widget's own output.
        display({"text/html": _stand_in(hint, picture)}, raw=True)
        return widget
    output = {**widget, "image/png": picture} if picture else dict(widget)
    if _is_unattended():
        # An exported page would prefer the widget to the picture, and could not draw it offline.
        output.pop(WIDGET_VIEW, None)
    return output


def _stand_in(hint: str, picture: bytes | None) -> str:
    content = f"<p><b>{html.escape(hint)}</b></p>"
    if picture:
        source = f"data:image/png;base64,{b64encode(picture).decode()}"
        content += f'<img src="{source}" alt="The live figure at its first setting">'
    return _STAND_IN.replace("CONTENT", content)


def _request(part: str) -> dict[str, Any]:
    """A part of the message that asked for the present cell to be run. Empty outside a kernel."""
    return getattr(get_ipython(), "parent_header", {}).get(part, {})


def _in_jupyterlab() -> bool:
    """Only JupyterLab and Notebook 7 send this field when they run a cell."""
    return "deletedCells" in _request("metadata")


def _is_unattended() -> bool:
    """Whether nbconvert, papermill or the like runs the cell. They take no input, nor does Voilà, which is live."""
    in_voila = os.environ.get("SERVER_SOFTWARE", "").startswith("voila")
    return _request("content").get("allow_stdin") is False and not in_voila
