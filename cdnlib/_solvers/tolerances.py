"""Tolerances for floating-point error. Each is relative unless it says otherwise."""

import numpy as np

# Safety margins, which keep a bound valid.
BOUND_MARGIN = 1e-10  # Of every sum in a bound from prices. It also covers the 36 bits of a scaled load.
FLOOR_MARGIN = 5e-11  # For those 36 bits, an LP's bound covers plans that serve this much less.
EPSILON = float(np.finfo(float).eps)
SUM_ERROR = 64 * EPSILON  # Of numpy's pairwise sum, relative to the sum of magnitudes.

# Differences that are too small to count.
SAME_ROUTED_LOAD = 1e-10  # Between two routings.
SAME_PLANNED_LOAD = 1e-9  # Between two plans, which were trimmed to fit their limits.
REACHED_BOUND = 1e-7  # Between a routing's load and the bound on it.
SAME_PRICED_LOAD = 1e-6  # A bound on the latency at one load is about as good at the other.
SAME_COST = 1e-12  # Between sums of the same delays and prices in another order.
SAME_SIZE = 1e-13  # Between sums of the same sizes in another order.
NEGLIGIBLE_LOAD = 1e-10  # An LP's amount below this, in the solvers' unit, is noise.
WHOLE_NUMBER = 1e-9  # The integrality tolerance.

# Gains that are too small to pursue.
CLOSED_BRANCH = 1e-7  # A branch is pruned when it can improve on the incumbent by no more.
PROMISING_MOVE = 1e-5  # A move gets an LP only if it may save this share of the latency.
BETTER_MOVE = 1e-7  # A move is kept only if it saves this share.
BETTER_CACHE = 1e-9  # A replica is repacked only if it then saves this much more than it did.
CHEAPER_PAIR = 1e-7  # In typical delays: a pair joins a routing LP only if it is this much cheaper.
