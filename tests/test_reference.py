"""docs/reference.md is what the docstrings say."""

import importlib
import pkgutil
import runpy
from pathlib import Path

import cdnlib

DOCS = Path(__file__).parents[1] / "docs"
WRITER = runpy.run_path(str(DOCS / "reference.py"))


def test_the_page_is_up_to_date():
    committed = (DOCS / "reference.md").read_text(encoding="utf-8")
    assert committed == WRITER["page"](), "run `python docs/reference.py`, and commit the page"


def test_every_module_that_offers_names_is_on_the_page():
    names = [found.name for found in pkgutil.walk_packages(cdnlib.__path__, "cdnlib.")]
    public = [name for name in names if "._" not in name]
    offering = {
        name for name in public if name.count(".") == 1 or hasattr(importlib.import_module(name), "__all__")
    }
    assert offering - set(WRITER["MODULES"]) == set()


def test_a_function_from_a_modules_private_part_is_listed_and_a_mere_import_is_not():
    assert {name for name, _ in WRITER["public"](cdnlib.paper.model)} == {"build", "compact", "solve"}


def test_a_docstring_becomes_markdown():
    def example():
        """Takes a * b, or `a * b`:
            example(*pair)

        Args:
            a, b: Numbers,
                both <10.
            c: More.
        """

    assert WRITER["prose"](example).split("\n\n") == [
        "Takes a \\* b, or `a * b`:",
        "    example(*pair)",
        "Arguments:",
        "- `a`, `b`: Numbers,\n  both \\<10.\n- `c`: More.",
    ]
