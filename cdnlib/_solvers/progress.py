"""The line that a slow step shows on standard error. tqdm draws it, and erases it at the end."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf

from tqdm import tqdm

from .._core.plan import PROOF_TOLERANCE
from .._core.wording import amount

QUIET_SECONDS = 3  # A quicker step shows nothing.
TICK_SECONDS = 1


@contextmanager
def waiting(label: str, steps: int | None = None, *, terminal_only: bool = True) -> Iterator[tqdm]:
    """Once the block is slow, show its label and a running clock. With `steps`, show a bar."""
    line = tqdm(
        desc=label,
        total=steps,
        bar_format=None if steps else "{desc}, {elapsed_s:.0f} s{postfix}",
        ncols=None if steps else 0,  # Text is never cut off.
        delay=QUIET_SECONDS,
        miniters=0,
        leave=False,
        disable=None if terminal_only else False,
    )
    done = threading.Event()

    def tick() -> None:
        while not done.wait(TICK_SECONDS):
            line.update(0)

    clock = threading.Thread(target=tick, daemon=True)
    with line:
        clock.start()
        try:
            yield line
        finally:
            done.set()
            clock.join()


class Progress:
    """What a run's line says of its incumbent and its bounds. Load is in the solvers' unit."""

    def __init__(self, total: float, unit: float) -> None:
        self._total = total
        self._unit = unit
        self._served = 0.0  # By the incumbent.
        self._latency = inf
        self._load_bound = total
        self._latency_bound = 0.0
        self._line: tqdm | None = None

    @contextmanager
    def shown(self, method: str | None) -> Iterator[None]:
        """Show the line under this method's name, in a notebook too. With None, show nothing."""
        if method is None:
            yield
            return
        with waiting(method, terminal_only=False) as self._line:
            self.note(served=0.0)
            yield

    @property
    def is_shown(self) -> bool:
        return self._line is not None

    def note(
        self, served: float, latency: float = inf, *, latency_bound: float = 0.0, load_bound: float = inf
    ) -> None:
        """Take in a plan, a bound on the latency of plans that serve as much, and a bound on the load of any."""
        if self._line is None:
            return
        if served > self._served * (1 + PROOF_TOLERANCE):
            self._served = served
            self._latency = latency
            self._latency_bound = latency_bound
        elif served >= self._served * (1 - PROOF_TOLERANCE):
            self._latency = min(self._latency, latency)
            self._latency_bound = max(self._latency_bound, latency_bound)
        self._load_bound = min(self._load_bound, load_bound)
        self._line.set_postfix_str(self._status(), refresh=False)

    def _status(self) -> str:
        if not self._served:
            return "no plan yet"
        plan = f"best plan serves {amount(self._served * self._unit)} of {amount(self._total * self._unit)}"
        may_serve_more = self._load_bound > self._served * (1 + PROOF_TOLERANCE)
        if may_serve_more or self._latency == inf:
            return f"{plan}, gap in load {self._load_bound / self._served - 1:z.2%}"
        plan += f" at {self._latency / self._total:.3g} ms"
        if self._latency_bound > 0:
            plan += f", gap in latency {self._latency / self._latency_bound - 1:z.2%}"
        return plan
