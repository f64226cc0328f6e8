"""Judge a claim by a fixed rule, on one effect for each seed."""

from collections.abc import Iterable, Mapping
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import bootstrap

FEWEST_SEEDS = 5  # With fewer, a bootstrap interval means nothing.
Conditions = Mapping[str, Iterable["Check"]]


def interval(effects: Iterable[float] | float) -> tuple[float, float, float]:
    """The mean of one effect for each seed, and its 95% bootstrap interval. A single number is exact."""
    if not np.iterable(effects):
        exact = np.asarray(effects).item()
        return exact, exact, exact
    values = np.array(list(effects), dtype=float).round(9)
    if len(values) < FEWEST_SEEDS or np.isnan(values).any():
        return float(values.mean()), nan, nan
    random = np.random.default_rng(0)
    ends = bootstrap((values,), np.mean, method="percentile", rng=random).confidence_interval
    return float(values.mean()), float(ends.low), float(ends.high)


class Check(NamedTuple):
    """Something that a claim implies: the mean of `effects`, one for each seed, is `above` or `at_most` a value."""

    test: str
    effects: Any
    above: float = -inf
    at_most: float = inf

    def judged(self) -> dict[str, Any]:
        """A row of `details`. The check passes or fails only if its whole interval does."""
        mean, low, high = interval(self.effects)
        if self.above < low and high <= self.at_most:
            outcome = "passes"
        elif high <= self.above or low > self.at_most:
            outcome = "fails"
        else:
            outcome = "unsure"
        limits = {">": self.above, "≤": self.at_most}
        needs = " and ".join(f"{sign} {limit:g}" for sign, limit in limits.items() if abs(limit) < inf)
        test = f"{self.test} (needs {needs})"
        return {"test": test, "effect": mean, "low": low, "high": high, "outcome": outcome}


def details(claims: Mapping[str, Conditions]) -> pd.DataFrame:
    """A row for each check of each claim under each condition."""
    return pd.DataFrame(
        {"claim": claim, "condition": condition, **check.judged()}
        for claim, conditions in claims.items()
        for condition, checks in conditions.items()
        for check in checks
    )


def verdicts(checks: pd.DataFrame) -> pd.DataFrame:
    """From `details`, a row for each claim. It shows the weakest check: failed, then unsure, then passed."""
    rows = []
    checks = checks.assign(rank=checks.outcome.map({"fails": 0, "unsure": 1, "passes": 2}))
    for claim, own in checks.groupby("claim", sort=False):
        weakest = own.loc[own.groupby("condition", sort=False)["rank"].idxmin()]
        verdict = _verdict(dict(zip(weakest.condition, weakest.outcome, strict=True)))
        shown = weakest.iloc[0] if verdict == "holds" else weakest.loc[weakest["rank"].idxmin()]
        spread = "too few seeds" if np.isnan(shown.low) else f"{shown.low:z.2f} to {shown.high:z.2f}"
        effect = round(shown.effect, 2) + 0  # Adding zero turns -0.0 into 0.0.
        rows.append((claim, shown.test, shown.condition, effect, spread, verdict))
    columns = ["claim", "test", "when", "effect", "95% interval", "verdict"]
    return pd.DataFrame(rows, columns=columns).set_index("claim")


def _verdict(outcomes: Mapping[str, str]) -> str:
    """A claim's verdict, from its outcome under each condition. The first condition is the main one."""
    passing = [condition for condition, outcome in outcomes.items() if outcome == "passes"]
    if "fails" in outcomes.values():
        return f"holds only when {', or '.join(passing)}" if passing else "does not hold"
    main_condition = next(iter(outcomes))
    return "holds" if main_condition in passing else "cannot tell"
