"""`make notebooks`: refresh the committed outputs and metadata, so that a second run gives the same bytes."""

import json
import sys
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from .._core.errors import ScenarioError
from .._core.files import replacing
from .parameters import read_notebook, settings
from .running import execute, notebook_paths

_WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
METADATA = {
    "kernelspec": {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"},
    # What the kernel reports, less its version. nbconvert needs it to export a script.
    "language_info": {
        "codemirror_mode": {"name": "ipython", "version": 3},
        "file_extension": ".py",
        "mimetype": "text/x-python",
        "name": "python",
        "nbconvert_exporter": "python",
        "pygments_lexer": "ipython3",
    },
}


def record_defaults(path: Path) -> NotebookNode:
    """Keep in the notebook's metadata what its text describes, to which a reader's changes are compared."""
    notebook = read_notebook(path)
    metadata = {**METADATA, "cdnlib": {"parameters": json.loads(json.dumps(settings(path)))}}
    if notebook.metadata != metadata:
        notebook.metadata = nbformat.from_dict(metadata)
        _write(notebook, path)
    return notebook.metadata


def refresh(path: Path) -> None:
    """Give a notebook the outputs of a default run, less all that would differ from one run to the next."""
    metadata = record_defaults(path)
    notebook = execute(path, {}, path.parent)
    notebook.metadata, notebook.nbformat_minor = metadata, 5
    for position, cell in enumerate(notebook.cells):
        cell.id, cell.metadata = f"cell-{position}", _lasting_metadata(cell.metadata)
        if cell.cell_type == "code":
            cell.outputs = _lasting(cell.outputs, cell.metadata.get("alt"))
    _write(notebook, path)


def _write(notebook: NotebookNode, path: Path) -> None:
    written = (nbformat.writes(notebook) + "\n").encode()
    if written != path.read_bytes():  # Else make would take it for changed.
        with replacing(path) as draft:
            draft.write_bytes(written)


def _lasting_metadata(metadata: NotebookNode) -> NotebookNode:
    """The tags, and the description of the cell's picture. JupyterLab folds a cell that is tagged `plumbing`."""
    kept = {name: metadata[name] for name in ("tags", "alt") if metadata.get(name)}
    if "plumbing" in kept.get("tags", ()):
        kept["jupyter"] = {"source_hidden": True}
    return nbformat.from_dict(kept)


def _lasting(outputs: list[NotebookNode], alt: str | None) -> list[NotebookNode]:
    """Outputs without warnings, progress bars and live widgets. A widget leaves its picture and its text."""
    kept: list[NotebookNode] = []
    for output in outputs:
        output.get("data", {}).pop(_WIDGET_VIEW, None)
        if alt and "image/png" in output.get("data", {}):
            output.metadata.setdefault("image/png", {})["alt"] = alt
        if output.get("name") == "stderr" or output.get("data") == {}:
            continue
        if kept and output.output_type == kept[-1].output_type == "stream":
            kept[-1].text += output.text
        else:
            kept.append(output)
    return kept


if __name__ == "__main__":
    try:
        for chosen in notebook_paths(*sys.argv[1:]):
            refresh(chosen)
    except ScenarioError as error:
        sys.exit(str(error))
