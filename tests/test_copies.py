"""The notebooks as `cdnlib notebooks` copies them."""

from cdnlib._runs.copies import copy_notebooks
from cdnlib._runs.notebooks import notebook_paths

NOTEBOOKS = notebook_paths()


def test_copying_never_overwrites(tmp_path):
    mine = tmp_path / NOTEBOOKS[0].name
    mine.write_text("my notes")
    assert len(copy_notebooks(tmp_path)) == len(NOTEBOOKS) - 1
    assert mine.read_text() == "my notes"
    assert (tmp_path / NOTEBOOKS[1].name).read_bytes() == NOTEBOOKS[1].read_bytes()
