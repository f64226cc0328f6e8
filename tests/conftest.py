import signal
import tempfile
from functools import partial
from itertools import groupby
from pathlib import Path

import nbval.kernel
import pytest
from hypothesis import settings
from nbval_extras import with_extras

from cdnlib._notebooks.running import socket_files

SCRATCH = pytest.StashKey()

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


def pytest_addoption(parser):
    parser.addoption("--all-seeds", action="store_true", help="solve every table again, with all seeds")
    parser.addoption("--install", action="store_true", help="also install the project into new environments")


def pytest_configure(config):
    config.addinivalue_line("markers", "xdist_group: known even where pytest-xdist is not installed")
    scratch = tempfile.TemporaryDirectory()
    patch = pytest.MonkeyPatch()
    config.add_cleanup(scratch.cleanup)
    config.add_cleanup(patch.undo)
    # A job in the background of a script ignores SIGINT, and so would all that it starts: tests of Ctrl-C too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    config.stash[SCRATCH] = Path(scratch.name)
    manager = partial(nbval.kernel.KernelManager, **socket_files(scratch.name))
    patch.setattr(nbval.kernel, "KernelManager", manager)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    files = [(path, list(group)) for path, group in groupby(items, key=lambda item: item.path)]
    items.clear()
    for path, group in files:
        items += with_extras(group, config.stash[SCRATCH]) if path.suffix == ".ipynb" else group

    # Under xdist a file stays with one worker: cells share a kernel, and tests share fixtures.
    for item in items:
        apart = item.path.name == "test_reproduce.py"  # Slow, and independent of each other.
        if not apart and not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.path.name))
