import os
import tempfile

import pytest
from hypothesis import settings

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


def pytest_addoption(parser):
    parser.addoption("--all-seeds", action="store_true", help="solve every committed run again, not one seed")
    parser.addoption("--install", action="store_true", help="also install the project into new environments")


@pytest.fixture(autouse=True, scope="session")
def empty_result_cache():
    """No test may pass on the strength of an earlier run's results."""
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("CDNLIB_CACHE", os.fspath(folder))
        yield


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Under xdist a file stays with one worker: cells share a kernel, and tests share fixtures."""
    for item in items:
        apart = item.path.name == "test_reproduce.py"  # Slow, and independent of each other.
        if not apart and not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.path.name))
