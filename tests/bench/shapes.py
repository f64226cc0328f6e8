"""Seeded scenarios of mixed shapes, so that no solver can fit just one."""

import numpy as np

from cdnlib import Item, Link, Node, Scenario, User, paper

# The ranges of nodes and of items. `milp` proves the small ones, mostly within seconds.
SIZES = {"small": ((6, 14), (1, 12)), "medium": ((20, 80), (1, 1000))}


def mixed(seed, size="medium"):
    """Any mix of network, density of demand, popularity, item sizes, replicas and limits. Its name says which."""
    random, traits = np.random.RandomState(seed), []

    def pick(trait, *options):
        choice = options[random.randint(len(options))]
        traits.append(f"{trait} {choice}")
        return choice

    (fewest, most), item_range = SIZES[size]
    nodes = random.randint(fewest, most + 1)
    # The larger of two draws, so that one item is possible but a catalogue is usual.
    items = round(np.exp(random.uniform(*np.log(item_range), 2).max()))
    delays, sites, homes = pick_network(pick("network", "plane", "random", "one-way", "edge"), nodes, random)
    origins = pick("origins", 0, 1, 1, 1, 2)
    sites = [v for v in sites if v >= origins]
    replicas = max(1, round(len(sites) * pick("replicas", 0.1, 0.3, 1.0)))

    largest = pick("largest item", 1, 3, 100)
    sizes = (10 * largest ** random.rand(items)).round()
    shares, taste = paper.zipf_shares(items, pick("zipf", 0, 0.8, 1.6)), pick("taste", 0, 0.3, 1)
    asked, users = max(1, round(items * pick("density", 0.05, 0.3, 1))), []
    for home in homes:
        ranks = ((1 - taste) * np.arange(items) / items + taste * random.rand(items)).argsort().argsort()
        loads = shares[ranks] * random.lognormal(sigma=0.7)
        users.append(
            User(f"u{home}", f"n{home}", {f"c{y}": loads[y] for y in random.permutation(items)[:asked]})
        )

    total = sum(sum(user.load.values()) for user in users)
    storage = max(np.median(sizes), pick("catalogues held", 0.3, 1, 3) * sizes.sum() / replicas)
    spread = pick("spread of storage", 0, 0.5)
    share = total / (replicas + origins)
    processing, capacity = pick("processing", None, None, 0.9, 1.3), pick("links", None, None, 0.3, 0.8)
    return Scenario(
        name=f"seed {seed}: {nodes} nodes, {items} items, {', '.join(traits)}",
        replicas=replicas,
        nodes=[
            Node(
                f"n{v}",
                origin=v < origins,
                candidate=v in sites,
                storage=round(storage * random.lognormal(sigma=spread)),
                processing=processing and processing * share,
            )
            for v in range(nodes)
        ],
        links=[
            Link(f"n{a}", f"n{b}", round(delay, 2), capacity and capacity * share, one_way=True)
            for (a, b), delay in delays.items()
        ],
        items=[Item(f"c{y}", size) for y, size in enumerate(sizes)],
        users=users,
    )


def pick_network(kind, nodes, random):
    """The delay of each arc, the sites, and the nodes with users."""
    everyone = range(nodes)
    if kind == "edge":  # Users reach a few sites each, and node 0 from afar.
        sites, homes = range(1, nodes // 2), range(nodes // 2, nodes)
        delays = {
            (v, n): random.uniform(5, 100) for n in homes for v in random.permutation(sites)[:4].tolist()
        }
        return delays | {(0, n): random.uniform(150, 400) for n in homes}, sites, homes
    if kind == "plane":  # Each node is linked to the nearest two before it.
        places = 50 * random.rand(nodes, 2)
        apart = np.linalg.norm(places[:, None] - places, axis=2)
        delays = {(a, b): apart[a, b] for a in everyone for b in apart[a, :a].argsort()[:2].tolist()}
    else:  # A ring, and as many chords.
        pairs = [(a, (a + 1) % nodes) for a in everyone]
        pairs += [tuple(random.choice(nodes, 2, replace=False).tolist()) for _ in everyone]
        delays = {pair: random.uniform(1, 100) for pair in pairs}
    if kind != "one-way":
        delays |= {(b, a): delay for (a, b), delay in delays.items()}
    return delays, everyone, everyone
