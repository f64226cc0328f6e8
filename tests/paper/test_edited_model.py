"""An edit of paper/model.py becomes the method `edited_model`."""

from cdnlib._solvers import PAPER_METHODS, edited


def test_the_digest_is_that_of_the_shipped_model():
    found = edited.digest(edited.MODEL_FILE.read_bytes())
    assert found == edited.SHIPPED_DIGEST, f"To ship this paper/model.py, set SHIPPED_DIGEST to {found}"
    assert edited.default_methods() == PAPER_METHODS


def test_line_ends_are_no_edit():
    assert edited.digest(b"a\r\nb\r\n") == edited.digest(b"a\nb\n") != edited.digest(b"a\nc\n")
