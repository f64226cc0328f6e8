"""The scenarios that the benchmarks solve."""

from pathlib import Path

from cdnlib import Item, Link, Node, Scenario, User, paper

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
PMEDIAN_OPTIMA = {"pmed1": 5819, "pmed2": 4093, "pmed3": 4250, "pmed4": 3034, "pmed5": 1355}
SWEEPS = {
    "replicas": range(11),
    "link_capacity": range(3, 14),
    "processing": range(2, 21, 2),
    "storage": range(400, 3201, 400),
}


def cases(prefix):
    return [Scenario.load(path) for path in sorted((ROOT / "tests/cases").glob(f"{prefix}-*.json"))]


def fresh_seeds(count=100, first=1000):
    """Seeds that nothing was tuned on, dealt out over the points of the paper's four sweeps."""
    points = [{name: value} for name, values in SWEEPS.items() for value in values]
    return [paper.cost239(first + i, **points[7 * i % len(points)]) for i in range(count)]


def large(name):
    return Scenario.load(SHARED / f"cases/large/{name}.json")


def p_median(path):
    """A p-median problem of OR-Library. Where an edge repeats, its last line counts."""
    (nodes, _, medians), *edges = (line.split() for line in path.read_text().splitlines() if line.strip())
    lengths = {tuple(sorted((a, b))): float(length) for a, b, length in edges}
    ids = [str(n + 1) for n in range(int(nodes))]
    return Scenario(
        replicas=int(medians),
        access_ms=0,
        processing_ms=0,
        nodes=[Node(n) for n in ids],
        links=[Link(a, b, length) for (a, b), length in lengths.items()],
        items=[Item("x", 1)],
        users=[User(n, n, {"x": 1.0}) for n in ids],
    )
