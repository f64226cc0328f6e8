"""Tables that guard against a step back from the last release. A ratio below 1 means that this code is quicker."""

import numpy as np

from cdnlib import paper

from . import problems, shapes
from .release import CAP_SECONDS, RELEASE, checkouts, has_release, solved

HEURISTICS = ("slg-uvp-server", "slg-uvp-user", "slg-random-server", "slg-random-user")
POSITIONS = 100
SLIDERS = {
    "replicas": range(11),
    "link_capacity": range(1, 16),
    "processing": range(2, 21),
    "storage": range(200, 3401, 200),
    "zipf": [tenths / 10 for tenths in range(26)],
    "taste": [tenths / 10 for tenths in range(11)],
    "seed": range(20),
}


def side_by_side(scenarios, method):
    """For each scenario, the run of this code and that of the release."""
    now, then = (solved(checkout, scenarios, method) for checkout in checkouts())
    return list(zip(now, then, strict=True))


def times(pairs, summary):
    now = summary([run.seconds for run, _ in pairs])
    then = summary([run.seconds for _, run in pairs])
    return f"{now:.2f} s", f"{then:.2f} s", f"{now / then:.2f}×"


def heuristics():
    yield "The four heuristics", "This code", RELEASE, "Ratio"
    if not has_release():
        return
    works = {
        "COST239, 10 seeds": [paper.cost239(seed) for seed in range(10)],
        "n6s8, 10 seeds": [paper.n6s8(seed) for seed in range(10)],
        "30 nodes, 30 items": [paper.backbone("gabriel/30/0", items=30, replicas=5)],
    }
    for work, scenarios in works.items():
        pairs = [pair for method in HEURISTICS for pair in side_by_side(scenarios, method)]
        assert all((now.served, now.latency) == (then.served, then.latency) for now, then in pairs)
        yield work, *times(pairs, sum)


def tail():
    yield f"`milp`, {POSITIONS} random positions of the sliders", "This code", RELEASE, "Ratio"
    if not has_release():
        return
    random = np.random.RandomState(2018)

    def position():
        return {name: values[random.randint(len(values))] for name, values in SLIDERS.items()}

    pairs = side_by_side([paper.cost239(**position()) for _ in range(POSITIONS)], "milp")
    proven = [(now, then) for now, then in pairs if now.status == then.status == "optimal"]
    for now, then in proven:
        assert np.allclose((now.served, now.latency), (then.served, then.latency), rtol=1e-4)
    yield "Median", *times(pairs, np.median)
    yield "95th percentile", *times(pairs, lambda seconds: np.percentile(seconds, 95))
    yield "Worst of those that both prove", *times(proven, max)
    unproven = [sum(run.status != "optimal" for run in runs) for runs in zip(*pairs, strict=True)]
    yield f"Not proven in {CAP_SECONDS} s", *unproven, ""


def refined():
    yield "`refined`", "Median time", RELEASE, "Ratio", "Load against it: worst", "Latency against it: worst"
    if not has_release():
        return
    works = {
        "30 fresh seeds of COST239": problems.fresh_seeds(30),
        "30 small mixed shapes": [shapes.mixed(seed, "small") for seed in range(300, 330)],
        "10 medium mixed shapes": [shapes.mixed(seed) for seed in range(300, 310)],
        "6 overloaded backbones": [problems.overloaded(seed) for seed in range(100, 106)],
    }
    for work, scenarios in works.items():
        pairs = side_by_side(scenarios, "refined")
        busy = [(now, then) for now, then in pairs if then.served and then.latency]
        more_load = [now.served / then.served - 1 for now, then in busy]
        # Latency can be compared only between plans that serve as much.
        level = [(now, then) for now, then in busy if abs(now.served / then.served - 1) < 1e-6]
        more_latency = [now.latency / then.latency - 1 for now, then in level]
        worst_latency = f"{max(more_latency):+z.2%}" if level else ""
        yield work, *times(pairs, np.median), f"{min(more_load):+z.2%}", worst_latency
