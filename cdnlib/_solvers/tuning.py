"""The main budgets and thresholds of `milp` and `refined`. None of them can make a plan or a bound invalid.

Effort is counted as work and never in seconds, so that every run takes the same steps on any machine. A unit of work
is about one number processed by numpy, or a nanosecond. The size of a problem is its servers × its entries.
"""


class Work:
    """The cost of each operation, in units of work."""

    sorting = 20  # For each item.
    path = 40  # Dijkstra's algorithm, for each arc.
    listed_pair = 12  # A pair in a list. One in a full table costs 1.
    holder_pair = 30  # Listing a pair of a server and a group.
    entry = 10  # Looking an entry up, and updating it.
    request = 1_500  # Reading a request from a scenario.
    link = 30_000  # Reading a link.
    filling = 100  # Ranking the items and filling a cache, for each item.
    # numpy's overhead, whatever the size:
    estimate = 20_000
    knapsack = 200_000
    routing = 500_000
    warm_lp = 1_300_000

    # The costs of HiGHS were fitted to measurements, and are accurate to about 50%.
    @staticmethod
    def routing_lp(iterations: int, rows: int) -> int:
        return 10 * (iterations + 100) * (rows + 1_000)

    @staticmethod
    def relaxation_iteration(rows: int) -> int:
        return 18 * (rows + 1_000)

    @staticmethod
    def trial_iteration(columns: int) -> int:
        return 3 * (columns + 2_000)


class Shortlist:
    """When a routing LP is solved by column generation."""

    from_pairs = 3_000  # With fewer, the whole LP is solved sooner than a part can be chosen.
    from_flows = 20_000  # With more flow variables, each server gets only the arcs near its cheapest paths.
    near = 0.05  # In typical delays: a pair or a path this close to the cheapest is taken.
    presolve_from = 2_000  # Variables. With fewer, presolving takes longer than it saves.


class Proof:
    """The search of `milp`."""

    most_variables = 100_000  # A larger model is refused.
    small = 12_000  # Up to this many variables, a proof comes sooner than a plan to start it from.
    flows_weight = 3  # Where links can fill, a model is as hard as one this many times its size.
    first_work = 2e9  # For the first search. It proves 99 in 100 of the paper's settings.
    first_work_per_second = 1.5e8  # Its cap for each second of a time limit, which leaves time for `refined`.
    default_work = 6e9  # For the second search, in `cdnlib plan` without a method.
    advice_work = 2e9  # For the second search, in each solve of the advice.
    most_branches = 5_000  # After this many, the MIP solver of HiGHS takes over.
    most_branches_on_a_guess = 60  # If these find no plan for a guessed load, the guess is dropped.
    newest = 3  # This many of the newest branches are explored before the one with the best bound.
    attempts = 4  # Searches for the least latency. Each takes its load and cost scale from the last plan.
    least_routing_seconds = 1.0  # New decisions are routed even after the deadline, for this long.


class Effort:
    """What the steps of `refined` may spend."""

    proof_work = 6e8  # For a proof, where the model is small.

    # The first plans.
    heuristic_turns = 100_000  # The paper's heuristic is tried up to this many turns, which covers its size.
    grace_seconds = 2.0  # They may take this long past the deadline.
    seconds_per_request = 3e-6  # Kept back from a time limit, to write out the plan.
    close_enough = 2e-4  # A first plan with this proven gap is not worth pricing.

    # Rounds of pricing. More servers have more prices to settle.
    rounds = 110
    rounds_per_server = 2
    most_rounds = 600
    load_work = 5e8  # The bound on load gets up to twice as many, if they take no more than this.
    pricing_work = 7e10  # On the largest problems the rounds are cut to fit this.
    fewest_rounds = 30

    # The search's budget is the sum of two capped terms: a thorough search, and a few passes over a large problem.
    thorough_per_size = 125_000
    most_thorough = 1.8e9
    passes_per_size = 50
    most_passes = 1e10

    # Restarts get all of that work at a wide proven gap, and less in proportion below it.
    wide_gap = 0.03
    wide_gap_without_lp = 0.003
    hard_gap = 0.1  # Above this gap even the smallest problem gets `hard_work`.
    hard_work = 5e8
    most_repeats = 20  # Restarts end when this many in a row find only known plans.

    large = 3_000_000  # The next three apply above this size.
    classes = 48  # To choose the sites, items are merged into this many classes.
    least_shrinking = 4  # Merging must cut the entries by this factor.
    large_lp_gap = 5e-4  # A routing LP stops at this relative gap.


class Ascent:
    """The subgradient method. A step of 1 moves a price by a typical delay, and by `growth` of itself."""

    first_step = 1.0
    warm_step = 0.05  # The first step from the prices of an earlier run.
    load_step = 0.4  # The first step for the bound on load, where a step of 1 is a whole unit.
    last_step = 0.005
    growth = 0.2  # So that a price can climb to a delay of any order.
    momentum = 0.8  # Adam's β1.
    memory = 0.95  # Adam's β2.
    least_size = 0.3  # Adam's ε. It is large, so that a small violation gives a small step.
    most_shares = 2_000_000  # Servers × arcs. With more, the shares of links are too slow to price.
    recent = 6  # The averaged solution spans about the last 1 / `recent` of the rounds.
    core_from = 2_000_000  # With more work in a round, most rounds keep only the likely sites.
    core_sites = 3  # This many sites are kept for each replica.
    core_rounds = 10  # All sites are priced once in this many rounds.


class Dive:
    """Fixing decisions a few at a time."""

    far_short = 0.9  # If the incumbent serves less of the target load, the relaxation is rounded first.
    rounds = 20  # Rounds of pricing after each batch.
    sites_step = 0.07  # Their first steps. Larger ones would lose the warm start.
    caches_step = 0.15
    overloaded_step = 0.1  # For both, on an overloaded network.
    fewest_stages = 2  # Between these, a dive has as many stages as its work allows.
    most_stages = 20
    sites_work = 2e10  # More than for the caches, since repacking cannot correct a site later.
    caches_work = 2e9
    fix_above = 0.8  # A site that is opened in this share of the rounds is fixed at once.
    drop_below = 0.01


class Anneal:
    """The search for more load, where not all can be served."""

    most_items = 150  # With more, whole caches are better repacked by prices, as the local search does.
    largest = 150_000  # Servers in use × (nodes × items + `arc_weight` × arcs). A larger LP is too slow.
    arc_weight = 10
    worth = 50  # A unit served is worth this many longest links. A larger weight slows the LP severalfold.

    work = 2.5  # The budget, as a multiple of the local search's.
    work_per_size = 260_000  # Its cap for each unit of the LP's size.
    wide_gap = 0.03  # A narrower gap in load gets less in proportion.
    least_work = 4e8
    temperature = 0.035  # As a share of the gap in load. Hotter runs do not converge in time.
    cooling = 0.5  # The final temperature over the first.

    patience = 50  # A run ends after this many steps for each replica without progress.
    progress = 0.05  # The gain that counts as progress, as a share of the temperature.
    most_starts = 8
    banned_sites = 2  # A later start is a dive without this many of the incumbent's sites.
    dive_work = 2e8
    last_dive = 0.8  # No dive starts after this share of the budget is spent.

    swaps = 0.2  # The share of steps that swap two caches.
    moves = 0.5  # The share that move a replica. The rest repack one.
    least_preference = 0.01  # For a site that the relaxation never opened.
    items = 8  # Without packings, swaps are tried between this many worst and best items.
    noise = 0.3  # The noise on the gains, for randomised greedy caches.
    prices = 24  # The duals of this many LPs are kept.
    weight_of_mean = 2.0  # A cache is ranked by the least of their bounds, plus this times their mean.
    tries = 3  # LPs in a step.


class Restart:
    """The random change to the incumbent from which a restart begins. A draw between 0 and 1 picks its kind."""

    swap_below = 0.3  # Two replicas swap their caches.
    move_below = 0.7  # One replica moves. Above this, two caches are refilled.
    least_weight = 0.05  # For a site or an item that the relaxation never chose.


class Moves:
    """The local search."""

    # Where no limit binds, and so no move needs an LP.
    most_sweeps = 12
    worthwhile = 1e-5  # A sweep over the replicas that saves a smaller share of the latency is the last.
    sites_tried = 3  # A replica's most promising new sites, which get an exact knapsack.

    # Where a limit binds.
    candidate_sites = 12  # A replica may move to at least this many sites.
    near_enough = 0.97  # A dive that serves less of the load aimed at is left to annealing.
    tries = 6  # LPs for one replica before the next has its turn.
    fewest_prices = 3  # Between these, the duals of as many LPs are kept as `prices_work` can apply.
    most_prices = 12
    prices_work = 2_000_000
    keep_bonuses = (0.0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8)  # For items already cached, to give smaller changes.
    keep_bonuses_elsewhere = (0.0, 0.1, 0.8)  # The same, for a replica that moves.
    old_gains = 0.7  # The weight of the gains so far, by which the next caches are ranked.
    new_gains = 0.3  # The weight of the gains at the last trial's prices.

    # Where there is no origin, and some item has no holder.
    covering_tries = 500  # Pairs of caches to refill.
    covering_noise = 0.03  # The noise on the sizes, which varies the result.
    covering_slack = 0.02  # What is left over may grow by about this share.
