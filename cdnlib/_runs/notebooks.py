"""Run and copy the notebooks. `python -m cdnlib._runs.notebooks` is the Makefile's way in."""

import argparse
import ast
import json
import logging
import os
import signal
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from time import monotonic
from typing import Any

import nbformat
from nbformat import NotebookNode

from .. import paper
from .._core.errors import ScenarioError, located, number, quoted, unknown, whole
from .._core.files import bundled, replacing
from .changes import paper_files
from .workers import end_with

MAX_SEEDS = 10_000
_WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
_METADATA = {
    "kernelspec": {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def notebook_paths() -> list[Path]:
    return sorted(bundled("notebooks").glob("[0-9]*.ipynb"))


def make_figures(out: Path, parameters: Mapping[str, str], notebooks: Sequence[Path] | None = None) -> None:
    """Run the notebooks, which write their figures to `out`. The executed copies go to `out/notebooks`."""
    given = {**checked_parameters(parameters), "out": str(Path(out).resolve())}
    for path in notebook_paths() if notebooks is None else notebooks:
        # The copy's place is claimed first, so that a folder that cannot be written stops us before the work.
        with replacing(Path(out, "notebooks", path.name)) as draft:
            draft.touch()
            print(f"Running {path.stem}", file=sys.stderr, flush=True)
            started = monotonic()
            wanted = {name: given[name] for name in declared(path) if name in given}
            nbformat.write(execute(path, wanted), draft)
            print(f"Finished {path.stem} in {monotonic() - started:.0f} s", file=sys.stderr, flush=True)


def declared(path: Path) -> dict[str, Any]:
    """The defaults in a notebook's parameters cell. One that is not a plain value counts as None."""
    cells = [c for c in nbformat.read(path, 4).cells if "parameters" in c.metadata.get("tags", ())]
    lines = [line for cell in cells for line in ast.parse(cell.source).body if isinstance(line, ast.Assign)]
    return {ast.unparse(line.targets[0]): _literal(ast.unparse(line.value), None) for line in lines}


def checked_parameters(typed: Mapping[str, str]) -> dict[str, Any]:
    """Values from text. papermill itself would only warn of a misspelt name, and run the defaults."""
    defaults = {name: value for path in notebook_paths()[::-1] for name, value in declared(path).items()}
    if "out" in typed:
        raise ScenarioError("out is not set with -p: use --out")
    values = {}
    for name, words in typed.items():
        if name not in defaults:
            raise unknown("notebook parameter", name, [known for known in defaults if known != "out"])
        with located("notebook parameter"):
            values[name] = _checked(name, words, defaults[name])
    return values


def _checked(name: str, words: str, default: Any) -> Any:
    if isinstance(default, str):
        return words
    value = _literal(words, words)
    if name == "seeds":
        return whole(name, value, 1, MAX_SEEDS)
    if isinstance(default, bool | list | dict):
        if not isinstance(value, type(default)):
            raise ScenarioError(f"{name} must be written like {default!r}, not {quoted(words)}")
    elif default is not None and name in paper.parameters().index:
        paper.cost239(**{name: value})
    elif default is not None:
        number(name, value)
    return value


def _literal(words: str, otherwise: Any) -> Any:
    try:
        return ast.literal_eval(words)
    except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
        return otherwise


def execute(path: Path, parameters: Mapping[str, Any], cwd: Path | None = None) -> NotebookNode:
    """Run a notebook in this interpreter's environment, whatever kernels the user has installed."""
    import papermill
    from jupyter_client.kernelspec import KernelSpec
    from jupyter_client.manager import AsyncKernelManager

    class OwnKernel(AsyncKernelManager):
        @property
        def kernel_spec(self) -> KernelSpec:
            launch = ["-m", "ipykernel_launcher", "-f", "{connection_file}", "--log-level=CRITICAL"]
            # A reader's matplotlibrc would change the figures.
            style = "--IPKernelApp.exec_lines=__import__('matplotlib').rcdefaults()"
            return KernelSpec(argv=[sys.executable, *launch, style], language="python")

    logging.getLogger("papermill").setLevel(logging.ERROR)
    try:
        return papermill.execute_notebook(
            nbformat.read(path, 4),  # papermill would take braces in a path for its own parameters.
            None,
            dict(parameters),
            kernel_name="python3",
            kernel_manager_class=OwnKernel,
            cwd=cwd,
            progress_bar=False,  # make runs two notebooks at once, whose bars would collide.
        )
    except KeyboardInterrupt:
        logging.getLogger("asyncio").disabled = True  # It would report the interrupted cell at length.
        raise
    except papermill.PapermillExecutionError as error:
        if error.ename == "ScenarioError":
            raise ScenarioError(f"{path.name}: {error.evalue}") from None
        raise


def record_defaults(path: Path) -> NotebookNode:
    """Keep in the notebook's metadata what its text describes, to which a reader's changes are compared."""
    notebook = nbformat.read(path, 4)
    defaults = {name: value for name, value in declared(path).items() if name != "out"}
    metadata = {
        **_METADATA,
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
