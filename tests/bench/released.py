"""Time this code and a released version of it alike, each in a new process, through public names only."""

import json
import os
import subprocess
import sys
import tarfile
from functools import cache
from io import BytesIO
from pathlib import Path
from time import perf_counter

ROOT = Path(__file__).parents[2]
RELEASE = "b2b583b"
CAP_SECONDS = 30


@cache
def release():
    """A folder with the released code, or None where there is no git history."""
    folder = ROOT / "build" / RELEASE
    archive = subprocess.run(["git", "archive", RELEASE, "cdnlib", "data"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print(f"Skipping the comparison with {RELEASE}, which git does not have.", file=sys.stderr)
        return None
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(folder)
    return folder


def timed(folder, calls, method, warm=True):
    """Seconds for the imports, and for each `(maker, settings)`: seconds to solve, and the plan's outcome."""
    env = {**os.environ, "PYTHONPATH": str(folder)}
    env.pop("PYTHONDONTWRITEBYTECODE", None)  # Users' imports come from compiled files.
    job = json.dumps([calls, method, warm])
    done = subprocess.run(
        [sys.executable, "-P", __file__], input=job, env=env, text=True, stdout=subprocess.PIPE, check=True
    )
    source, *results = json.loads(done.stdout)
    assert Path(source).is_relative_to(folder)
    return results


if __name__ == "__main__":
    calls, method, warm = json.load(sys.stdin)
    began = perf_counter()
    import cdnlib

    imports, runs = perf_counter() - began, []
    if warm:
        cdnlib.solve(cdnlib.paper.n6s8(), method, progress=False)
    for maker, settings in calls:
        make = cdnlib.Scenario.from_dict if maker == "from_dict" else getattr(cdnlib.paper, maker)
        scenario = make(**settings)
        began = perf_counter()
        plan = cdnlib.solve(scenario, method, time_limit=CAP_SECONDS, progress=False)
        seconds = perf_counter() - began
        assert cdnlib.audit(scenario, plan) == []
        runs.append([seconds, plan.status, plan.served, plan.mean_latency_ms])
    print(json.dumps([cdnlib.__file__, imports, runs]))
