"""Run the notebooks with checked parameters, as `make figures` and `cdnlib figures` do."""

import ast
import logging
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic
from typing import Any

import nbformat
from nbformat import NotebookNode

from .. import paper
from .._core.errors import ScenarioError, located, number, quoted, unknown, whole
from .._core.files import bundled, replacing

MAX_SEEDS = 10_000
_MAX_SOCKET_FOLDER = 90  # Bytes in its path. A socket file's whole path can have 103.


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


def socket_files(folder: str) -> dict[str, str]:
    """A kernel manager's options for socket files in `folder`, or no options where such files cannot be had.

    They take the place of ports, since kernels that start side by side can choose the same free port.
    """
    if os.name != "posix" or len(os.fsencode(folder)) > _MAX_SOCKET_FOLDER:
        return {}
    return {"transport": "ipc", "ip": f"{folder}/kernel"}


def execute(path: Path, parameters: Mapping[str, Any], cwd: Path | None = None) -> NotebookNode:
    """Run a notebook in this interpreter's environment, whatever kernels the user has installed."""
    import papermill
    from jupyter_client.kernelspec import KernelSpec
    from jupyter_client.manager import AsyncKernelManager

    sockets = TemporaryDirectory()

    class OwnKernel(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            super().__init__(**options | socket_files(sockets.name))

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
            iopub_timeout=120,  # On a busy machine a cell's output can come later than papermill's 4 s.
            progress_bar=False,  # make runs two notebooks at once, whose bars would collide.
        )
    except KeyboardInterrupt:
        logging.getLogger("asyncio").disabled = True  # It would report the interrupted cell at length.
        raise
    except papermill.PapermillExecutionError as error:
        if error.ename == "ScenarioError":
            raise ScenarioError(f"{path.name}: {error.evalue}") from None
        raise
    finally:
        sockets.cleanup()
