"""`make bench`: every comparison is made within one run. Name some tables to get only those."""

import os
import sys
from statistics import mean, median
from time import perf_counter

from cdnlib import paper

from . import problems
from .against_peers import huge, mixed, overloaded, peers
from .against_release import heuristics, refined, tail
from .logs import logs
from .measuring import REFINED, measure, plain_highs
from .mended import mended
from .problems import PMEDIAN_OPTIMA, SHARED
from .pyomo_model import pyomo_model, warm_start
from .ways_in import commands, moves, run_all

LITERAL_SECONDS = 100


def seconds(results):
    return sum(result.seconds for result in results)


def peak(results):
    return f"{max(result.megabytes for result in results):.0f} MB"


def from_shared(path):
    if not (SHARED / path).is_dir():
        print(f"Skipping ../shared/{path}, which is not there.", file=sys.stderr)
    return (SHARED / path).is_dir()


def milp():
    yield "Work", "`milp`", "Peak", "Against", "Its time", "Its peak", "Ratio"
    for work, prefix, name, rival in (
        ("COST239 cases", "cost239", "compact model, default options", {"solver": plain_highs}),
        ("n6s8 cases", "n6s8", "`milp-literal`", {"method": "milp-literal", "time_limit": LITERAL_SECONDS}),
    ):
        scenarios = problems.cases(prefix)
        ours, theirs = measure(scenarios), measure(scenarios, **rival)
        assert all(result.status == "optimal" for result in ours)
        assert all(
            abs(a.latency / b.latency - 1) < 2e-4
            for a, b in zip(ours, theirs, strict=True)
            if b.status == "optimal"
        )
        capped = sum(result.seconds >= LITERAL_SECONDS for result in theirs)
        took = f"{seconds(theirs):.1f} s" + (f", {capped} capped" if capped else "")
        ratio = f"{seconds(theirs) / seconds(ours):.1f}×"
        yield f"{len(ours)} {work}", f"{seconds(ours):.2f} s", peak(ours), name, took, peak(theirs), ratio


def pmedian():
    yield "Problem", "Published", "`milp`", "Status", "Time", "Peak"
    for name, published in PMEDIAN_OPTIMA.items() if from_shared("data/public/pmedian") else ():
        [r] = measure([problems.p_median(SHARED / f"data/public/pmedian/{name}.txt")])
        yield name, published, f"{r.served * r.latency:.2f}", r.status, f"{r.seconds:.1f} s", peak([r])


def deadline():
    yield "30 nodes, 30 items", "Took", "Serves", "Mean latency", "Peak"
    scenario = paper.backbone("gabriel/30/0", items=30, replicas=5)
    runs = {"`slg-uvp-server`": {"method": "slg-uvp-server"}}
    runs |= {f"`milp`, {limit} s limit": {"time_limit": limit} for limit in (0, 2, 10)}
    for name, options in runs.items():
        [r] = measure([scenario], **options)
        yield name, f"{r.seconds:.1f} s", f"{r.served:.2f} of 90", f"{r.latency:.3f} ms", peak([r])


def small():
    yield (
        "Work",
        "Worst load short of the optimum",
        "Latency above it: mean",
        "Worst",
        "Median time",
        "`milp`",
        "Peak",
    )
    for name, scenarios in (("cases", problems.cases("*")), ("fresh seeds", problems.fresh_seeds())):
        ours, best = measure(scenarios, **REFINED), measure(scenarios)
        assert all(result.status == "optimal" for result in best)
        short = max(
            (b.served - a.served) / s.total_load for a, b, s in zip(ours, best, scenarios, strict=True)
        )
        above = [a.latency / b.latency - 1 for a, b in zip(ours, best, strict=True)]
        times = (f"{median(result.seconds for result in results):.2f} s" for results in (ours, best))
        yield (
            f"{len(ours)} {name}",
            f"{abs(short):.4%}",
            f"{mean(above):z.2%}",
            f"{max(above):.2%}",
            *times,
            peak(ours),
        )


def large():
    yield (
        "Work",
        "Serves",
        "Its bound",
        "Mean latency",
        "Proven gap",
        "Time",
        "Peak",
        "HiGHS, given 20× the time",
    )
    names = ("nobel-eu-30", "germany50-100") if from_shared("cases/large") else ()
    generated = ((100, 1000, 12), (200, 2000, 20))
    for work in (*names, *generated):
        if work in names:
            name, scenario = work, problems.large(work)
        else:
            name = "{} nodes, {:,} items, {} replicas".format(*work)
            scenario = paper.backbone(f"gabriel/{work[0]}/0", items=work[1], replicas=work[2], seed=1)
        [r], rival = measure([scenario], **REFINED), ""
        if work in names:
            [theirs] = measure([scenario], plain_highs, time_limit=20 * r.seconds)
            rival = (
                f"serves {theirs.served:.2f} at {theirs.latency:.3f} ms"
                if theirs.served
                else "serves nothing"
            )
        load = f"{r.served:.2f}", f"{r.bound[0]:.2f}"
        yield (
            name,
            *load,
            f"{r.latency:.3f} ms",
            f"{r.latency / r.bound[1] - 1:.2%}",
            f"{r.seconds:.1f} s",
            peak([r]),
            rival,
        )


def growth():
    yield "8 replicas, 3 seeds", "Time", "Ratio", "Peak", "Ratio"
    base = None
    for sites, items, users in ((50, 100, 150), (50, 1000, 150), (50, 100, 1500), (500, 100, 150)):
        network = "sndlib/germany50" if sites == 50 else "gabriel/500/0"
        scenarios = [paper.backbone(network, items=items, users=users, replicas=8, seed=s) for s in range(3)]
        results = measure(scenarios, **REFINED)
        base = base or results
        ratios = seconds(results) / seconds(base), results[-1].megabytes / base[-1].megabytes
        work = f"{sites} sites, {items:,} items, {users:,} users"
        yield work, f"{seconds(results) / 3:.1f} s", f"{ratios[0]:.1f}×", peak(results), f"{ratios[1]:.1f}×"


def slider():
    from ..browser.driver import NO_BROWSER, chromium
    from . import keypress

    yield "From a key press to the heuristic's picture", "Median"
    for place, median_seconds in (
        ("In JupyterLab", keypress.measure),
        ("On the site", keypress.measure_site),
    ):
        yield place, f"{median_seconds():.3f} s" if chromium() else NO_BROWSER


TABLES = {
    table.__name__: table
    for table in (
        heuristics,
        tail,
        refined,
        milp,
        pyomo_model,
        warm_start,
        pmedian,
        deadline,
        small,
        large,
        peers,
        mixed,
        overloaded,
        huge,
        growth,
        commands,
        run_all,
        moves,
        slider,
        logs,
        mended,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - TABLES.keys():
        sys.exit(f"No table is called {min(unknown)}. Choose from: {', '.join(TABLES)}.")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # For the processes that are timed.
    for title in sys.argv[1:] or TABLES:
        print(f"\n## {title}\n")
        began = perf_counter()
        for position, row in enumerate(TABLES[title]()):
            print("|", " | ".join(map(str, row)), "|", flush=True)
            if not position:
                print("|---" * len(row) + "|")
        print(f"\nThis table took {perf_counter() - began:.0f} s.")
