"""A Sphinx extension that puts each notebook's widgets on its page, with their answers stored.

It runs the parameters and the cells tagged `live`, as they are written, in a kernel of their own.
"""

import hashlib
import html
import json
import tempfile
from pathlib import Path

import front
import nbformat
from joblib import Parallel, delayed
from nbformat.v4 import new_code_cell, new_output
from sphinx.util import logging

import cdnlib
from cdnlib._core.files import bundled, replacing
from cdnlib._notebooks.running import execute
from cdnlib.widgets._as_html import assets

MOST_BYTES = 1_100_000  # Of stored answers on one page.

# In that kernel, a widget shows itself as its stored answers.
STORE = """
from cdnlib.widgets._for_the_site import as_stored_figure
from cdnlib.widgets._live import Live
Live._repr_mimebundle_ = lambda self, **_: {"text/plain": "", "text/x-stored": as_stored_figure(self)}
"""

log = logging.getLogger(__name__)


def cells_to_run(notebook):
    """Their places. There are none in a notebook with no live figure."""
    tags = [set(cell.metadata.get("tags", ())) for cell in notebook.cells]
    if not any("live" in each for each in tags):
        return []
    return [place for place, each in enumerate(tags) if each & {"parameters", "live"}]


def figures_of(path, folder, version):
    """A notebook's live figures, by the place of their cell. They are kept until its code or ours changes."""
    notebook = nbformat.read(path, 4)
    places = cells_to_run(notebook)
    sources = [notebook.cells[place].source for place in places]
    digest = hashlib.sha256(json.dumps([version, sources]).encode()).hexdigest()
    file = folder / f"{path.stem}-{digest[:16]}.json"
    if not file.exists():
        notebook.cells = [new_code_cell(source) for source in (STORE, *sources)]
        found = [_stored(cell, path) for cell in _run(notebook, path)[1:]] if places else []
        for old in folder.glob(f"{path.stem}-*.json"):
            old.unlink()
        with replacing(file) as draft:
            draft.write_text(json.dumps(found), encoding="utf-8")
    found = zip(places, json.loads(file.read_text(encoding="utf-8")), strict=True)
    return {place: figure for place, figure in found if figure}


def _run(notebook, path):
    with tempfile.TemporaryDirectory() as scratch:
        nbformat.write(notebook, copy := Path(scratch, path.name))
        return execute(copy, {}, path.parent).cells


def _stored(cell, path):
    for output in cell.outputs:
        if output.output_type == "error":  # One raised in showing a result does not stop the run.
            raise RuntimeError(f"{path.name}: {output.ename}: {output.evalue}")
    return "".join(output.get("data", {}).get("text/x-stored", "") for output in cell.outputs)


def compute(app):
    package = Path(cdnlib.__file__).parent
    inputs = [
        *package.rglob("*.py"),
        *package.rglob("*.toml"),
        *(path for path in bundled("data").rglob("*") if path.is_file()),
        *bundled("figures").glob("*.csv"),
        *Path(__file__).parent.glob("*.py"),
    ]
    version = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(inputs))).hexdigest()
    paths, folder = sorted(Path(app.srcdir, "notebooks").glob("*.ipynb")), Path(app.doctreedir, "live")
    found = Parallel(n_jobs=-1 if len(paths) > 1 else 1)(
        delayed(figures_of)(path, folder, version) for path in paths
    )
    app.live_figures = {f"notebooks/{path.stem}": figures for path, figures in zip(paths, found, strict=True)}
    for name, figures in app.live_figures.items():
        if (size := sum(map(len, figures.values()))) > MOST_BYTES:
            log.warning(f"{name} stores {size:,} bytes of answers, over the limit of {MOST_BYTES:,}")


def insert(app, name, source):
    """A widget's still picture gives way to the live one, and so does the README's screenshot."""
    if figures := app.live_figures.get(name):
        notebook = nbformat.reads(source[0], 4)
        for place, figure in figures.items():
            cell = notebook.cells[place]
            printed = [output for output in cell.outputs if output.output_type == "stream"]
            shown = _described(figure, cell.metadata.get("alt", ""))
            cell.outputs = [*printed, new_output("display_data", {"text/html": shown})]
        source[0] = nbformat.writes(notebook)
    elif name == app.config.root_doc:
        figure = f"```{{raw}} html\n{front.QUESTION}\n{_described(front.figure(), front.DESCRIPTION)}\n```"
        lines = source[0].split("\n")
        source[0] = "\n".join(figure if line.endswith("](docs/explorer.png)") else line for line in lines)


def _described(figure, description):
    return f'<div role="figure" aria-label="{html.escape(description)}">{figure}</div>'


def add_assets(app, name, template, context, doctree):
    if 'class="cdn-stored"' in context.get("body", ""):
        context["body"] += assets()


def setup(app):
    app.connect("builder-inited", compute)
    app.connect("source-read", insert)
    app.connect("html-page-context", add_assets)
