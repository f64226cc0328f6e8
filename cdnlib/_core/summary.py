"""A plan in a few lines, the same in a terminal and in Jupyter."""

from collections.abc import Iterator, Mapping
from decimal import ROUND_CEILING, Context, Decimal
from math import fsum, inf

import numpy as np

from .decisions import EXACT_METHODS, Bound, Decisions, latencies_ms
from .usage import add_up
from .wording import MATH_OFF, amount, as_html, counted, percent, plain, some, units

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
    if plan.status == "relaxed":
        yield "", "no plan: below, each fraction of a replica or of a copy is listed as a whole one"
    yield "Load served", _served(plan)
    yield from _labelled("Latency", _latency(plan))
    yield from _labelled("Proven gap", _gap(plan))
    yield from _servers(plan)


def _labelled(label: str, sentences: Iterator[str]) -> Iterator[tuple[str, str]]:
    return (("" if position else label, sentence) for position, sentence in enumerate(sentences))


def _served(plan: Decisions) -> str:
    if not plan.unserved_ratio:
        return f"all {units(plan.served)}" if plan.served else "there is no load"
    if plan.unserved_ratio >= 1:
        return "none"
    total = plan.served / (1 - plan.unserved_ratio)
    return f"{amount(plan.served)} of {units(total)} ({percent(plan.unserved_ratio)} unserved)"


def _latency(plan: Decisions) -> Iterator[str]:
    yield f"{amount(plan.latency_per_served_ms)} ms on average" if plan.served else "none: no load is served"
    if 0 < plan.unserved_ratio < 1:
        yield f"{amount(plan.mean_latency_ms)} ms if unserved load counts as instant, as in the paper"
    if plan._scenario is not None and plan.assignments:  # A plan's file holds no delays.
        waits = latencies_ms(plan._scenario, plan.assignments)
        loads = [row.load for row in plan.assignments]
        # The allowance keeps rounding from deciding on which side of an exact half the median falls.
        shares = np.array([0.5, 0.95]) - 1e-9
        median, slow = map(amount, np.quantile(waits, shares, weights=loads, method="inverted_cdf"))
        yield f"half of the load served arrives within {median} ms, and 95% within {slow} ms"


def _gap(plan: Decisions) -> Iterator[str]:
    if plan.solver_gap is not None:
        yield from _solver_gaps(plan.solver_gap, plan._gaps)
        return
    if plan.bound is None:
        yield "unknown: this method proves no bound"
    elif plan.status == "optimal":
        yield "none: no plan serves more, or as much with less latency"
    else:
        yield from _open_gap(plan, plan.bound)
    if plan.method in EXACT_METHODS and plan.status != "optimal":
        yield "the solver stopped before a proof"


def _solver_gaps(solver_gap: float, gaps: Mapping[str, float]) -> Iterator[str]:
    if solver_gap == 0:
        yield "none in its own model: the solver proved the optimum of that Pyomo model"
        return
    gaps = gaps or {"the first goal that is not proven": solver_gap}  # A file has only that one.
    for goal, gap in gaps.items():
        size = "none" if gap == 0 else "unknown" if gap == inf else _above(1 + gap, 1)
        yield f"{size} in {goal}"
    yield "the solver stopped before a proof for its Pyomo model"


def _open_gap(plan: Decisions, bound: Bound) -> Iterator[str]:
    most, least = bound
    if most > plan.served * (1 + 1e-9):
        more = f"{_above(most, plan.served)} more load" if plan.served else units(most)
        yield f"the best plan serves at most {more}"
    elif plan.unserved_ratio:
        yield "no plan serves more load"
    if least:
        yield f"the latency is at most {_above(plan.mean_latency_ms, least)} above the least for this load"
    elif plan.mean_latency_ms:
        yield "nothing is proven about the latency"


def _above(value: float, base: float) -> str:
    """In per cent, to two digits, and rounded up to stay true."""
    excess = Decimal(f"{max(100 * (value / base - 1), 0.01):.9g}")
    return f"{Context(prec=2, rounding=ROUND_CEILING).plus(excess):,f}%"


def _servers(plan: Decisions) -> Iterator[tuple[str, str]]:
    processed = add_up(plan.assignments).processed
    origins = plan._scenario.origins if plan._scenario else [v for v in processed if v not in plan.replicas]
    share = fsum(processed[v] for v in origins) / plan.served if plan.served else 0.0
    from_origins = f"{percent(share)} of the load served comes from {some(origins)}"
    yield "Origins", from_origins if origins else "none in use"
    yield "Replicas", some(plan.replicas, 20) or "none"
    for position, site in enumerate(plan.replicas[:_CACHES_SHOWN]):
        held = plan.caches.get(site, ())
        items = f"{counted(len(held), 'item')} ({some(held, 5)})" if held else "no items"
        yield "" if position else "Caches", f"{plain(site)} holds {items} and serves {units(processed[site])}"
    if len(plan.replicas) > _CACHES_SHOWN:
        yield "", f"and {len(plan.replicas) - _CACHES_SHOWN:,} more"
