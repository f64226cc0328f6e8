"""Each feature through each way in: Python, the command line, Run All and a slider. Start-up is part of the time."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import pandas as pd

from cdnlib import paper
from cdnlib._notebooks.running import execute, notebook_paths

from .release import RELEASE, checkouts, has_release, python

# No solver was tuned on these networks.
INPUTS = {
    "12 nodes, 8 items": {"network": "sndlib/polska", "items": 8, "replicas": 3},
    "38 nodes, 300 items": {"network": "topozoo/Chinanet", "items": 300, "replicas": 4, "users": 400},
}
PLAN = "import cdnlib; s = cdnlib.Scenario.load('s.json'); p = cdnlib.solve(s, 'refined'); print(p)"
ADVICE = "w = cdnlib.whatif; print(w.why_unserved(s, p), w.upgrades(s, p), w.failures(s, p))"
FEATURES = {  # A program, and the command that does the same.
    "Read the demand": (
        "import cdnlib; cdnlib.read_scenario('{network}', demand='demand.csv').save('read.json')",
        "scenario {network} --demand demand.csv --out read.json",
    ),
    "Plan": (PLAN, "plan s.json --method refined"),
    "Plan and map": (
        f"{PLAN}; import cdnlib.plots; cdnlib.plots.network(s, p).savefig('map.png', dpi=200)",
        "plan s.json --method refined --map map.png",
    ),
    "Plan and advice": (f"{PLAN}; {ADVICE}", "plan s.json --method refined --advice --time-limit inf"),
}
# Prints the seconds from a move of the first slider to the first picture, and to the last answer.
MOVE = """
import time, cdnlib, cdnlib.widgets
widget = cdnlib.widgets.explorer(scenario=cdnlib.Scenario.load('s.json'))
position = [control.index for control in widget.controls.values()]
for move in ('to start the background solver', 'timed'):
    position[0] += 1
    began = time.perf_counter()
    widget.ask(position)
    first = time.perf_counter() - began
    while widget.frame.waiting:
        time.sleep(0.02)
        widget.ask(position)
    assert not widget.frame.error
print(first, time.perf_counter() - began)
"""


def folders_of_inputs():
    """The name of each input, its network, and a folder with its files."""
    for name, settings in INPUTS.items():
        scenario = paper.backbone(**settings)
        requests = [(user.node, item, load) for user in scenario.users for item, load in user.load.items()]
        demand = pd.DataFrame(requests, columns=["node", "item", "load"]).groupby(["node", "item"]).sum()
        with TemporaryDirectory() as folder:
            scenario.save(Path(folder, "s.json"))
            demand.to_csv(Path(folder, "demand.csv"))
            yield name, settings["network"], folder


def cpu_seconds(checkout, folder, arguments):
    before = os.times()
    python(checkout, *arguments, cwd=folder)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def compile_imports():
    """A first run writes the compiled files, and so is slower than any other."""
    for checkout in checkouts():
        python(checkout, "-m", "compileall", "-q", checkout / "cdnlib")
        python(checkout, "-c", "import cdnlib.widgets, cdnlib.whatif, cdnlib.inside, cdnlib.paper.model")


def commands():
    yield "CPU time", "Input", "Python", f"Against {RELEASE}", "Command line", f"Against {RELEASE}"
    if not has_release():
        return
    compile_imports()
    for name, network, folder in folders_of_inputs():
        for feature, (program, command) in FEATURES.items():
            in_python = ["-c", program.format(network=network)]
            in_a_shell = ["-m", "cdnlib", *command.format(network=network).split()]
            cells = []
            for arguments in (in_python, in_a_shell):
                now, then = (cpu_seconds(checkout, folder, arguments) for checkout in checkouts())
                cells += [f"{now:.1f} s", f"{now / then:.2f}×"]
            yield feature, name, *cells


def moves():
    yield "One more replica, in the kernel", "First picture", RELEASE, "Last answer", RELEASE
    if not has_release():
        return
    compile_imports()
    for name, _, folder in folders_of_inputs():
        now, then = (python(checkout, "-c", MOVE, cwd=folder).split() for checkout in checkouts())
        yield name, *(f"{float(seconds):.2f} s" for pair in zip(now, then, strict=True) for seconds in pair)


def run_all():
    yield "Run All", "By the clock"
    for path in notebook_paths():
        began = perf_counter()
        execute(path, {}, cwd=path.parent)
        yield path.stem, f"{perf_counter() - began:.0f} s"
