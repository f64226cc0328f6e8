"""The scenarios that the benchmarks solve."""

from dataclasses import replace
from pathlib import Path

import numpy as np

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

# Networks of topohub with 26 to 74 nodes.
BACKBONES = (
    *(f"sndlib/{name}" for name in ("cost266", "germany50", "janos-us", "janos-us-ca", "nobel-eu")),
    *(
        f"topozoo/{name}"
        for name in ("Bellcanada", "Bics", "Dfn", "Geant2012", "Surfnet", "Uninett2010", "Uunet")
    ),
)


def cases(prefix):
    return [Scenario.load(path) for path in sorted((ROOT / "tests/cases").glob(f"{prefix}-*.json"))]


def fresh_seeds(count=100):
    """Seeds that nothing was tuned on, dealt out over the points of the paper's four sweeps.

    Popularity is flatter and tastes differ more than in the figures, which makes for harder problems.
    """
    points = [{name: value} for name, values in SWEEPS.items() for value in values]
    return [paper.cost239(1000 + i, zipf=0.8, taste=1, **points[7 * i % len(points)]) for i in range(count)]


def large(name):
    return Scenario.load(SHARED / f"cases/large/{name}.json")


def overloaded(seed):
    """A backbone whose links are too narrow for its load of 100. Processing has no limit."""
    random = np.random.RandomState(seed)
    network = BACKBONES[random.randint(len(BACKBONES))]
    items, replicas = random.randint(12, 51), random.randint(5, 11)
    sizes = random.randint(200, 401, items).tolist()
    storage = max(400, round(random.uniform(0.1, 0.25) * sum(sizes)))
    capacity = round(random.uniform(1.5, 2.5), 1)
    shape = paper.backbone(network, items=1, replicas=1)
    nodes = len(shape.nodes)
    noise = random.lognormal(sigma=0.6, size=(nodes, 1)) * random.lognormal(sigma=0.5, size=(nodes, items))
    load = noise * paper.zipf_shares(items, 0.8)
    load *= 100 / load.sum()
    ids = [f"c{y}" for y in range(items)]
    return shape.replace(
        name=f"{network}, seed {seed}",
        replicas=replicas,
        nodes=[replace(node, storage=storage, processing=None) for node in shape.nodes],
        links=[replace(link, capacity=capacity) for link in shape.links],
        items=[Item(name, size) for name, size in zip(ids, sizes, strict=True)],
        users=[
            User(node.id, node.id, dict(zip(ids, row, strict=True)))
            for node, row in zip(shape.nodes, load.tolist(), strict=True)
        ],
    )


def p_median(path):
    """A p-median problem of OR-Library. Where an edge repeats, its last line counts."""
    (nodes, _, medians), *edges = (line.split() for line in path.read_text().splitlines() if line.strip())
    lengths = {tuple(sorted((a, b))): float(length) for a, b, length in edges}
    return _p_median([str(n + 1) for n in range(int(nodes))], lengths, int(medians))


def _p_median(ids, lengths, replicas):
    return Scenario(
        replicas=replicas,
        access_ms=0,
        processing_ms=0,
        nodes=[Node(n) for n in ids],
        links=[Link(a, b, length) for (a, b), length in lengths.items()],
        items=[Item("x", 1)],
        users=[User(n, n, {"x": 1.0}) for n in ids],
    )


def random_p_median(nodes, replicas, seed=0):
    """As OR-Library makes them: nodes² / 50 random links of 1 to 100 ms, and one unit of load at each node."""
    random = np.random.RandomState(seed)
    pairs = {(random.randint(b), b) for b in range(1, nodes)}  # A tree, so that the network is in one piece.
    while len(pairs) < nodes**2 // 50:
        pairs.add(tuple(sorted(random.choice(nodes, 2, replace=False).tolist())))
    lengths = {(str(a), str(b)): float(random.randint(1, 101)) for a, b in sorted(pairs)}
    return _p_median([str(n) for n in range(nodes)], lengths, replicas)


def one_pool(sites=80, users=80, items=8000, seed=0):
    """Every cache is 100 ms from every user. Together they just hold the catalogue. Popularity is flat."""
    random = np.random.RandomState(seed)
    delays = {(site, user): 100 for site in range(sites) for user in range(users)}
    return _edge_caches("one-pool", random, delays, sites, users, np.ones(items), held=1.0)


def few_neighbours(sites=80, users=80, items=8000, seed=0):
    """A user reaches 5 caches, 5 to 250 ms away. Together the caches hold 35% of the catalogue."""
    random = np.random.RandomState(seed)
    near = [(site, user) for user in range(users) for site in random.choice(sites, 5, replace=False)]
    delays = {pair: random.randint(5, 251) for pair in near}
    return _edge_caches(
        "few-neighbours", random, delays, sites, users, paper.zipf_shares(items, 0.8), held=0.35
    )


def _edge_caches(name, random, delays, sites, users, popularity, held):
    """Every site gets a cache, the origin is 300 to 700 ms away, and each user asks for a tenth of the items."""
    sizes = random.randint(10, 1001, len(popularity)).tolist()

    def loads():
        asked = random.choice(len(sizes), len(sizes) // 10, replace=False, p=popularity / popularity.sum())
        return {f"c{y}": float(random.randint(1, 1000)) for y in sorted(asked)}

    return Scenario(
        name=name,
        replicas=sites,
        access_ms=0,
        processing_ms=0,
        nodes=[
            Node("origin", origin=True),
            *(Node(f"k{site}", storage=held * sum(sizes) // sites) for site in range(sites)),
            *(Node(f"e{user}", candidate=False) for user in range(users)),
        ],
        links=[
            *(Link("origin", f"e{user}", random.randint(300, 701), one_way=True) for user in range(users)),
            *(Link(f"k{site}", f"e{user}", delay, one_way=True) for (site, user), delay in delays.items()),
        ],
        items=[Item(f"c{y}", size) for y, size in enumerate(sizes)],
        users=[User(f"u{user}", f"e{user}", loads()) for user in range(users)],
    )
