"""The Makefile's way to run notebooks: for their figures, or to refresh their committed outputs."""

import argparse
import json
import os
import signal
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from cdnlib import ScenarioError
from cdnlib._core.files import replacing
from cdnlib._runs.changes import paper_files
from cdnlib._runs.notebooks import declared, execute, make_figures
from cdnlib._runs.workers import end_with

_WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
METADATA = {
    "kernelspec": {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def record_defaults(path: Path) -> NotebookNode:
    """Keep in the notebook's metadata what its text describes, to which a reader's changes are compared."""
    notebook = nbformat.read(path, 4)
    defaults = {name: value for name, value in declared(path).items() if name != "out"}
    metadata = {
        **METADATA,
        "cdnlib": {"parameters": json.loads(json.dumps(defaults)), "files": paper_files()},
    }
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
        if output.get("name") == "stderr":
            continue
        if kept and output.output_type == kept[-1].output_type == "stream":
            kept[-1].text += output.text
        else:
            kept.append(output)
    return kept


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Run notebooks. Without --out, refresh their outputs in place."
    )
    parser.add_argument("notebooks", nargs="+", type=Path)
    parser.add_argument("--out", type=Path)
    parser.add_argument("--set", nargs="*", default=[], metavar="NAME=VALUE")
    parser.add_argument("--parent", type=int, help="the id of the process with which to end")
    given = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if given.parent:
        end_with(given.parent, lambda: os.kill(os.getpid(), signal.SIGTERM))
    try:
        if given.out:
            make_figures(given.out, dict(pair.partition("=")[::2] for pair in given.set), given.notebooks)
        else:
            for path in given.notebooks:
                refresh(path.resolve())
    except ScenarioError as error:
        parser.exit(2, f"{error}\n")
    except KeyboardInterrupt:
        parser.exit(130)  # make says that it was interrupted.


if __name__ == "__main__":
    main()
