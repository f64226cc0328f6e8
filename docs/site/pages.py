"""A Sphinx extension that sets the notebooks as the chapters of one article, with the reference after them."""

import re
from pathlib import Path

import nbformat
from docutils import nodes

PARTS = {"The paper": range(7), "Does it hold?": [7], "Beyond the paper": range(8, 100)}
REFERENCE = [
    "install",
    "teaching",
    "choices",
    "own-methods",
    "own-model",
    "own-demand",
    "methods",
    "planner",
    "formats",
    "live",
    "reproducing",
    "performance",
    "reference",
]
NEIGHBOURS = re.compile(r"\n*---\n(Previous|Next): .*\Z", re.DOTALL)  # The theme has its own links to these.
SOURCE_OF_RUNS = re.compile(r"^(Solved|Read) \d+ runs\b.*\n", re.MULTILINE)
# What is true only in Jupyter: a cell with one of these tags, or words in this span.
JUPYTER_ONLY_TAGS = {"jupyter-only", "exercise"}
JUPYTER_ONLY_WORDS = re.compile(r'<span class="jupyter-only">.*?</span> ?', re.DOTALL)


def add_contents(app, name, source):
    """The navigation is added here, so that the README stays plain Markdown."""
    if name != app.config.root_doc:
        return
    chapters = sorted(path.stem for path in Path(app.srcdir, "notebooks").glob("*.ipynb"))
    parts = {
        part: [f"notebooks/{stem}" for stem in chapters if int(stem[:2]) in numbers]
        for part, numbers in PARTS.items()
    }
    pages = sorted(path.stem for path in Path(app.srcdir, "docs").glob("*.md"))
    in_order = dict.fromkeys([*REFERENCE, *pages])
    parts["Reference"] = [f"docs/{page}" for page in in_order if page in pages]
    for part, entries in parts.items():
        if entries:
            source[0] += "\n".join(
                ["", "```{toctree}", ":hidden:", f":caption: {part}", "", *entries, "```", ""]
            )


def adapt_source(app, name, source):
    if name.startswith("notebooks/"):
        source[0] = nbformat.writes(as_chapter(nbformat.reads(source[0], 4), number=Path(name).name[:2]))
    else:  # A page of the manual may link to a heading in a notebook.
        source[0] = _with_lower_anchors(source[0])


def as_chapter(notebook, number):
    """Change a notebook into what the site shows of it, and return it."""
    notebook.cells[-1].source = NEIGHBOURS.sub("", notebook.cells[-1].source)
    cells = [cell for cell in notebook.cells if is_on_the_site(cell)]
    cells[0].source = cells[0].source.replace("# ", f"# {number} · ", 1)
    for cell in cells:
        if cell.cell_type == "markdown":
            cell.source = _prose_for_the_site(cell.source)
        elif cell.cell_type == "code":
            _set_code_cell(cell)
    notebook.cells = _with_folds_joined(cells)
    return notebook


def is_on_the_site(cell):
    return JUPYTER_ONLY_TAGS.isdisjoint(cell.metadata.get("tags", ()))


def _prose_for_the_site(text):
    return _with_lower_anchors(JUPYTER_ONLY_WORDS.sub("", text))


def _set_code_cell(cell):
    cell.metadata.mystnb = {"image": {"alt": cell.metadata.get("alt", "")}}
    if "parameters" in cell.metadata.get("tags", ()):
        cell.metadata.mystnb["code_prompt_show"] = "Show the parameters"
    elif re.search(r"inside\.(source|equation)\(", cell.source):  # Its output is the code to read.
        cell.metadata.mystnb["code_prompt_show"] = "Show the call that prints this"
    for output in cell.outputs:
        if output.output_type == "stream":
            output.text = SOURCE_OF_RUNS.sub("", output.text)
        elif "text/markdown" in output.get("data", {}):
            output.data["text/markdown"] = _prose_for_the_site(output.data["text/markdown"])
    cell.outputs = [output for output in cell.outputs if output.get("text") != ""]


def _with_folds_joined(cells):
    """Folded cells in a row become one, so that the page has one line for them and not five."""
    joined = []
    for cell in cells:
        if joined and _is_folded(joined[-1]) and not joined[-1].outputs and _is_folded(cell):
            cell.source = f"{joined.pop().source}\n\n\n{cell.source}"
        joined.append(cell)
    return joined


def _is_folded(cell):
    tags = cell.metadata.get("tags", ())
    return "hide-input" in tags and "parameters" not in tags


def _with_lower_anchors(text):
    """Jupyter keeps a heading's capitals and question marks in its anchor, and Sphinx does not."""
    return re.sub(r"(?<=\]\()([\w./]*)(#[\w?-]+)(?=\))", lambda m: m[1] + m[2].lower().replace("?", ""), text)


def link_pictures(app, doctree, name):
    """Each picture links to its file. On a phone, site.js shows that at full size."""
    for image in list(doctree.findall(nodes.image)):
        if not isinstance(image.parent, nodes.reference) and image["uri"] in app.env.images:
            address = "../" * name.count("/") + f"_images/{app.env.images[image['uri']][1]}"
            link = nodes.reference("", "", internal=True, refuri=address, classes=["cdn-full-size"])
            image.replace_self(link)
            link.append(image)


def hide_folded_code_from_search(app, doctree, name):
    """A reader could not see a hit there."""
    for cell in doctree.findall(nodes.container):
        if "tag_hide-input" in cell["classes"]:
            for part in cell.findall(nodes.container):
                if "cell_input" in part["classes"]:
                    part["classes"].append("no-search")


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("source-read", adapt_source, priority=600)  # After the live figures are in.
    app.connect("doctree-resolved", link_pictures)
    app.connect("doctree-resolved", hide_folded_code_from_search)
