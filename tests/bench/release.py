"""Run this code and the last release alike: each in a new process, on the same input, through public names only."""

import atexit
import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
RELEASE = "21eb277"
CAP_SECONDS = 30


class Run(NamedTuple):
    seconds: float
    status: str
    served: float
    latency: float


@cache
def checkouts():
    """The folders of this code and of the release, which git checks out for the length of this process."""
    folder = TemporaryDirectory()
    atexit.register(folder.cleanup)
    subprocess.run(["git", "clone", "--quiet", "--shared", "--no-checkout", ROOT, folder.name], check=True)
    subprocess.run(["git", "checkout", "--quiet", RELEASE], cwd=folder.name, check=True)
    return ROOT, Path(folder.name)


def has_release():
    has_it = subprocess.run(["git", "cat-file", "-e", RELEASE], cwd=ROOT, capture_output=True).returncode == 0
    if not has_it:
        print(f"Skipping the comparison with {RELEASE}, which git does not have.", file=sys.stderr)
    return has_it


def python(checkout, *arguments, **options):
    """Run Python with the cdnlib of this checkout, and return its standard output."""
    env = {**os.environ, "PYTHONPATH": str(checkout)}
    env.pop("PYTHONDONTWRITEBYTECODE", None)  # Users' imports come from compiled files.
    command = [sys.executable, "-P", *arguments]
    done = subprocess.run(command, env=env, text=True, capture_output=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def solved(checkout, scenarios, method):
    """A `Run` for each scenario. Imports are not part of its time."""
    job = json.dumps([method, [scenario.to_dict() for scenario in scenarios]])
    source, runs = json.loads(python(checkout, __file__, input=job))
    assert Path(source).is_relative_to(checkout)
    return [Run(*run) for run in runs]


if __name__ == "__main__":
    import cdnlib

    method, documents = json.load(sys.stdin)
    cdnlib.solve(cdnlib.paper.n6s8(), method, progress=False)
    runs = []
    for scenario in map(cdnlib.Scenario.from_dict, documents):
        began = perf_counter()
        plan = cdnlib.solve(scenario, method, time_limit=CAP_SECONDS, progress=False)
        seconds = perf_counter() - began
        assert cdnlib.audit(scenario, plan) == []
        runs.append(Run(seconds, plan.status, plan.served, plan.mean_latency_ms))
    print(json.dumps([cdnlib.__file__, runs]))
