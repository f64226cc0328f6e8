"""Find the notebooks, and run one in a kernel of this interpreter."""

import logging
import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import nbformat
from nbformat import NotebookNode

from .._core.errors import ScenarioError, quoted
from .._core.files import bundled

# A reader's matplotlibrc would change the figures. Collecting garbage less often saves a tenth of the heuristics' time.
_FIRST_LINE = "__import__('matplotlib').rcdefaults(), __import__('gc').set_threshold(50_000)"
_COLOURS = re.compile(r"\x1b\[[\d;]*m")
_MAX_SOCKET_FOLDER = 90  # Bytes in its path. A socket file's whole path can have 103.


def notebook_paths(prefix: str = "") -> list[Path]:
    """The notebooks whose names start with `prefix`."""
    paths = [
        path for path in sorted(bundled("notebooks").glob("[0-9]*.ipynb")) if path.name.startswith(prefix)
    ]
    if not paths:
        raise ScenarioError(f"no notebook's name starts with {quoted(prefix)}")
    return paths


def socket_files(folder: str) -> dict[str, str]:
    """A kernel manager's options for socket files in `folder`, or no options where such files cannot be had.

    They take the place of ports, since kernels that start side by side can choose the same free port.
    """
    if os.name != "posix" or len(os.fsencode(folder)) > _MAX_SOCKET_FOLDER:
        return {}
    return {"transport": "ipc", "ip": f"{folder}/kernel"}


def execute(
    path: Path,
    parameters: Mapping[str, Any],
    cwd: Path | None = None,
    environment: Mapping[str, str] | None = None,
) -> NotebookNode:
    """Run a notebook in this interpreter's environment, whatever kernels the user has installed."""
    import papermill
    from jupyter_client.kernelspec import KernelSpec
    from jupyter_client.manager import AsyncKernelManager
    from nbclient.exceptions import DeadKernelError

    sockets = TemporaryDirectory()

    class OwnKernel(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            super().__init__(**options | socket_files(sockets.name))

        @property
        def kernel_spec(self) -> KernelSpec:
            launch = ["-m", "ipykernel_launcher", "-f", "{connection_file}", "--log-level=CRITICAL"]
            return KernelSpec(
                argv=[sys.executable, *launch, f"--IPKernelApp.exec_lines={_FIRST_LINE}"],
                language="python",
                env=dict(environment or {}),
            )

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
        traceback = _COLOURS.sub("", "\n".join(error.traceback))
        raise ScenarioError(f"{path.name} stopped at a cell:\n{traceback}") from None
    except DeadKernelError:
        raise ScenarioError(f"{path.name}: its kernel died. It crashed, or took too much memory.") from None
    finally:
        sockets.cleanup()
