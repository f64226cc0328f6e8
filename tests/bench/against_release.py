"""Tables that guard against a step back from the released code."""

import numpy as np

from . import problems, shapes
from .released import CAP_SECONDS, RELEASE, ROOT, release, timed

HEURISTICS = ("slg-uvp-server", "slg-uvp-user", "slg-random-server", "slg-random-user")
FIRST_CALLS = 5
SLIDERS = {
    "replicas": range(11),
    "link_capacity": range(1, 16),
    "processing": range(2, 21),
    "storage": range(200, 3401, 200),
    "zipf": [tenths / 10 for tenths in range(26)],
    "taste": [tenths / 10 for tenths in range(11)],
    "seed": range(20),
}


def row(work, now, then):
    return work, f"{now:.2f} s", f"{then:.2f} s", f"{then / now:.2f}×"


def heuristics():
    yield "The four heuristics", "This code", RELEASE, "Speed-up"
    works = {
        "COST239, 10 seeds": [("cost239", {"seed": seed}) for seed in range(10)],
        "n6s8, 10 seeds": [("n6s8", {"seed": seed}) for seed in range(10)],
        "30 nodes, 30 items": [("backbone", {"network": "gabriel/30/0", "items": 30, "replicas": 5})],
    }
    for work, calls in works.items() if release() else ():
        now, then = [], []
        for method in HEURISTICS:
            now += timed(ROOT, calls, method)[1]
            then += timed(release(), calls, method)[1]
        assert [run[1:] for run in now] == [run[1:] for run in then]
        yield row(work, sum(run[0] for run in now), sum(run[0] for run in then))


def tail():
    yield "`milp`", "This code", RELEASE, "Speed-up"
    if not release():
        return
    folders, first = (ROOT, release()), [("cost239", {})]
    for work, warm in (("in a new process, with all imports", False), ("with the solver imported", True)):
        turns = [[timed(folder, first, "milp", warm) for folder in folders] for _ in range(FIRST_CALLS)]
        seconds = [[runs[0][0] + (0 if warm else imports) for imports, runs in turn] for turn in turns]
        yield row(f"`solve(cost239())`, {work}", *np.median(seconds, axis=0))

    random = np.random.RandomState(2018)
    positions = [
        {name: values[random.randint(len(values))] for name, values in SLIDERS.items()} for _ in range(100)
    ]
    now, then = (timed(folder, [("cost239", p) for p in positions], "milp")[1] for folder in folders)
    proven = [(a, b) for a, b in zip(now, then, strict=True) if a[1] == b[1] == "optimal"]
    assert all(np.allclose(a[2:], b[2:], rtol=1e-4) for a, b in proven)
    seconds = np.array([(a[0], b[0]) for a, b in zip(now, then, strict=True)])
    yield row("100 random positions of the sliders: median", *np.median(seconds, axis=0))
    yield row("95th percentile", *np.percentile(seconds, 95, axis=0))
    yield row("worst of those that both prove", *np.max([(a[0], b[0]) for a, b in proven], axis=0))
    yield (
        f"not proven in {CAP_SECONDS} s",
        *(sum(r[1] != "optimal" for r in runs) for runs in (now, then)),
        "",
    )


def refined():
    yield (
        "`refined`",
        "Median time",
        RELEASE,
        "Ratio",
        "Load against it: worst",
        "Median",
        "Latency against it: worst",
    )
    works = {
        "30 fresh seeds of COST239": lambda: problems.fresh_seeds(30),
        "30 small mixed shapes": lambda: [shapes.mixed(seed, "small") for seed in range(300, 330)],
        "10 medium mixed shapes": lambda: [shapes.mixed(seed) for seed in range(300, 310)],
        "6 overloaded backbones": lambda: [problems.overloaded(seed) for seed in range(100, 106)],
    }
    for work, scenarios in works.items() if release() else ():
        calls = [("from_dict", {"document": scenario.to_dict()}) for scenario in scenarios()]
        now, then = (timed(folder, calls, "refined")[1] for folder in (ROOT, release()))
        seconds = [np.median([run[0] for run in runs]) for runs in (now, then)]
        pairs = [(a, b) for a, b in zip(now, then, strict=True) if b[2] and b[3]]
        more = [a[2] / b[2] - 1 for a, b in pairs]
        slower = [a[3] / b[3] - 1 for a, b in pairs if abs(a[2] / b[2] - 1) < 1e-6]
        yield (
            work,
            *(f"{each:.2f} s" for each in seconds),
            f"{seconds[0] / seconds[1]:.2f}×",
            f"{min(more):+z.2%}",
            f"{np.median(more):+z.2%}",
            f"{max(slower):+z.2%}" if slower else "",
        )
