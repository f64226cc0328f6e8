"""A plan in a few lines, the same in a terminal and in Jupyter."""

from collections.abc import Iterator
from math import fsum

import numpy as np

from .decisions import Decisions, latencies_ms
from .usage import add_up
from .wording import MATH_OFF, amount, as_html, counted, percent, plain, some

_CACHES_SHOWN = 8


def text(plan: Decisions) -> str:
    return "\n".join(f"{label:<13}{value}" for label, value in _lines(plan))


def html(plan: Decisions) -> str:
    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{label}</th><td {left}>{as_html(value)}</td></tr>\n" for label, value in _lines(plan)
    )
    return f'<table class="{MATH_OFF}">\n{rows}</table>'


def _lines(plan: Decisions) -> Iterator[tuple[str, str]]:
    yield "Method", f"{plain(plan.method)} ({plan.status})"
    yield "Load served", _served(plan)
    yield "Latency", f"mean {plan.mean_latency_ms:.3f} ms over all load, served or not"
    if plan.served:
        yield "", _spread(plan)
    yield "Proven gap", _gap(plan)
    yield from _servers(plan)


def _served(plan: Decisions) -> str:
    if not plan.unserved_ratio:
        return f"all {amount(plan.served)}" if plan.served else "there is no load"
    if plan.unserved_ratio >= 1:
        return "none"
    total = plan.served / (1 - plan.unserved_ratio)
    return f"{amount(plan.served)} of {amount(total)} ({percent(plan.unserved_ratio)} unserved)"


def _spread(plan: Decisions) -> str:
    mean = f"of the load served: mean {plan.latency_per_served_ms:.3f} ms"
    if plan._scenario is None or not plan.assignments:  # A plan's file holds no delays.
        return mean
    waits, loads = latencies_ms(plan._scenario, plan.assignments), [row.load for row in plan.assignments]
    # The allowance keeps rounding from deciding on which side of an exact half the median falls.
    shares = np.array([0.5, 0.95]) - 1e-9
    median, slow = np.quantile(waits, shares, weights=loads, method="inverted_cdf")
    return f"{mean}, median {median:.3f} ms, 95th percentile {slow:.3f} ms"


def _gap(plan: Decisions) -> str:
    if plan.bound is None:
        return "unknown: this method proves no bound"
    if plan.status == "optimal":
        return "0%: no plan serves more, or as much with less latency"
    more, least = plan.bound.served - plan.served, plan.bound.mean_latency_ms
    load = f"at most {amount(more)} more load" if more > 1e-9 * plan.served else "no more load"
    if not least:
        return f"{load} can be served; no bound on latency"
    above = np.ceil((plan.mean_latency_ms / least - 1) * 1e4) / 1e4  # Rounded up, to stay true.
    return f"{load} can be served; latency is at most {above:.2%} above its bound of {least:.3f} ms"


def _servers(plan: Decisions) -> Iterator[tuple[str, str]]:
    processed = add_up(plan.assignments).processed
    origins = plan._scenario.origins if plan._scenario else [v for v in processed if v not in plan.replicas]
    share = fsum(processed[v] for v in origins) / plan.served if plan.served else 0.0
    yield "Origins", f"{some(origins)}: {percent(share)} of the load served" if origins else "none in use"
    yield "Replicas", some(plan.replicas, 20) or "none"
    for position, site in enumerate(plan.replicas[:_CACHES_SHOWN]):
        held = plan.caches.get(site, ())
        items = f"{counted(len(held), 'item')}: {some(held, 5)}" if held else "no items"
        yield "" if position else "Caches", f"{plain(site)} serves {amount(processed[site])} from {items}"
    if len(plan.replicas) > _CACHES_SHOWN:
        yield "", f"and {len(plan.replicas) - _CACHES_SHOWN:,} more"
