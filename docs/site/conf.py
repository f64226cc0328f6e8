"""Sphinx settings for `make site`: the README, the notebooks with their committed outputs, and the docs."""

import shutil
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

project = html_title = "cdnlib"
# MathJax travels with the site, so it reads offline.
extensions = ["myst_nb", "live_figures", "pages", "sphinx-mathjax-offline", "sphinx.ext.githubpages"]
root_doc = "README"
include_patterns = ["README.md", "notebooks/*.ipynb", "docs/*.md"]
exclude_patterns = [".*", "build", "cdnlib", "tests"]

nb_execution_mode = "off"
nb_render_markdown_format = "myst"
nb_code_prompt_show, nb_code_prompt_hide = "Show the code", "Hide the code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

html_theme = "sphinx_book_theme"
html_show_copyright = False
html_theme_options = {"footer_content_items": [], "navbar_persistent": []}
html_context = {"default_mode": "auto"}
html_static_path = ["site.css", "site.js", "search.js"]
html_css_files = ["site.css"]
html_js_files = [("site.js", {"defer": "defer"}), ("search.js", {"defer": "defer"})]


def add_index(app, error):
    if not error:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("build-finished", add_index)
