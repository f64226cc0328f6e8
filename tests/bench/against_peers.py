"""Tables that compare `refined` with what a user could write or install, on shapes other than the paper's."""

from statistics import median

from cdnlib import paper

from . import problems, shapes
from .measuring import REFINED, measure, plain_highs
from .peers import faster_pam, plain_greedy

MIXED_SEEDS = {"medium": range(300, 330), "small": range(300, 360)}  # The solver was developed on lower ones.
OVERLOADED_SEEDS = range(100, 112)  # Likewise.
MILP_SECONDS = 10


def gap(result):
    return f"{result.latency / result.bound[1] - 1:.2%}"


def peers():
    yield "Work", "Mean latency", "Proven gap", "Time", "Peak", "Peer", "Its latency", "Its time"
    for work, scenario, name, peer in (
        ("one-pool", problems.one_pool(), "plain greedy", plain_greedy),
        ("few-neighbours", problems.few_neighbours(), "plain greedy", plain_greedy),
        ("p-median, 167 of 500", problems.random_p_median(500, 167), "FasterPAM", faster_pam),
        ("p-median, 200 of 600", problems.random_p_median(600, 200), "FasterPAM", faster_pam),
    ):
        [ours], [theirs] = measure([scenario], **REFINED), measure([scenario], peer)
        cost = f"{ours.seconds:.1f} s", f"{ours.megabytes:.0f} MB"
        yield (
            work,
            f"{ours.latency:.3f} ms",
            gap(ours),
            *cost,
            name,
            f"{theirs.latency:.3f} ms",
            f"{theirs.seconds:.1f} s",
        )


def mixed():
    yield (
        "Mixed shapes",
        "Against",
        "Load short: worst",
        "Latency above: median",
        "Worst",
        "Time: median",
        "Worst",
    )
    for size, name, rival in (
        ("medium", "plain greedy", {"solver": plain_greedy}),
        ("small", "`milp`", {"time_limit": MILP_SECONDS}),
    ):
        scenarios = [shapes.mixed(seed, size) for seed in MIXED_SEEDS[size]]
        ours, theirs = measure(scenarios, **REFINED), measure(scenarios, **rival)
        short = [
            (b.served - a.served) / s.total_load for a, b, s in zip(ours, theirs, scenarios, strict=True)
        ]
        # Latency can be compared only between plans that serve as much.
        above = [
            a.latency / b.latency - 1
            for a, b, x in zip(ours, theirs, short, strict=True)
            if abs(x) < 1e-6 and b.latency
        ]
        times = [result.seconds for result in ours]
        yield (
            f"{len(scenarios)} {size}",
            name,
            f"{max(short):z.2%}",
            f"{median(above):+z.2%}",
            f"{max(above):+z.2%}",
            f"{median(times):.1f} s",
            f"{max(times):.1f} s",
        )


def overloaded():
    yield (
        f"{len(OVERLOADED_SEEDS)} overloaded backbones",
        "Serves, of 100",
        "Proven gap in load",
        "Time",
        "HiGHS at equal time serves",
        "The paper's heuristic serves",
    )
    rows = []
    for seed in OVERLOADED_SEEDS:
        scenario = problems.overloaded(seed)
        [ours] = measure([scenario], **REFINED)
        [highs] = measure([scenario], plain_highs, time_limit=ours.seconds)
        [heuristic] = measure([scenario], method="slg-uvp-server")
        load_gap = ours.bound[0] / ours.served - 1
        rows.append((scenario.name, ours.served, load_gap, ours.seconds, highs.served, heuristic.served))
    _, *columns = zip(*rows, strict=True)
    widest = max(rows, key=lambda row: row[2])
    closest = max(rows, key=lambda row: row[4] / row[1])
    for name, served, load_gap, seconds, *rivals in (
        ("Median", *map(median, columns)),
        (f"The widest gap: {widest[0]}", *widest[1:]),
        (f"The best for HiGHS: {closest[0]}", *closest[1:]),
    ):
        yield name, f"{served:.1f}", f"{load_gap:.1%}", f"{seconds:.1f} s", *(f"{x:.1f}" for x in rivals)


def huge():
    yield "Work", "Serves", "Its bound", "Mean latency", "Proven gap", "Time", "Peak"
    [r] = measure([paper.backbone("gabriel/500/0", users=500, items=10_000, replicas=40)], **REFINED)
    load = f"{r.served:.2f}", f"{r.bound[0]:.2f}"
    yield (
        "500 nodes, 10,000 items, 40 replicas",
        *load,
        f"{r.latency:.3f} ms",
        gap(r),
        f"{r.seconds:.0f} s",
        f"{r.megabytes:.0f} MB",
    )
