"""However a sweep ends, it leaves no process and no traceback of a worker."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

pytestmark = pytest.mark.timeout(120)

WAITS = """
import pathlib, time, cdnlib
def measure(scenario, method, seed):
    pathlib.Path(f"started-{seed}").touch()
    time.sleep(600)
try:
    cdnlib.sweep(cdnlib.paper.n6s8, seeds=range(2), methods="m", measure=measure, jobs=2, progress=False)
except KeyboardInterrupt as error:
    kept = error  # As a notebook keeps it.
    print("interrupted", flush=True)
    input()
"""


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture
def sweeping(tmp_path):
    """A process in the middle of a sweep, and its two workers."""
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    command = [sys.executable, "-c", WAITS]
    with subprocess.Popen(command, cwd=tmp_path, text=True, start_new_session=True, **pipes) as parent:
        while len(list(tmp_path.glob("started-*"))) < 2:
            time.sleep(0.05)
        children = psutil.Process(parent.pid).children(recursive=True)
        workers = [child for child in children if "resource_tracker" not in " ".join(child.cmdline())]
        assert len(workers) >= 2
        yield parent, workers
        parent.kill()


def test_no_worker_outlives_a_sweep_that_is_killed(sweeping):
    parent, workers = sweeping
    parent.kill()
    while not all(map(has_ended, workers)):
        time.sleep(0.05)


@pytest.mark.skipif(os.name != "posix", reason="Windows has no process groups to signal")
def test_ctrl_c_ends_the_workers_while_the_kernel_lives_on(sweeping):
    parent, workers = sweeping
    os.killpg(parent.pid, signal.SIGINT)
    assert parent.stdout.readline() == "interrupted\n"
    assert all(map(has_ended, workers))
    assert parent.communicate("\n") == ("", "")


def test_a_script_that_has_swept_ends_without_a_word():
    script = "import cdnlib; cdnlib.sweep(cdnlib.paper.n6s8, users=6, seeds=range(2), progress=False)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
