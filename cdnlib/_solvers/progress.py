"""What a long run shows while it works, and how Ctrl-C or a budget ends it early."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from time import monotonic
from typing import Any

from tqdm import tqdm

from .._core.plan import PROOF_TOLERANCE, Plan
from .._core.signals import handling
from .._core.wording import amount
from ..paper.algorithms import Assign

QUIET_SECONDS = 3  # A shorter run shows nothing.
SECONDS_BETWEEN = 1
ECHO_SECONDS = 0.1  # A signal this soon after the first is the same one: `timeout` sends it twice.


class Progress:
    """One line on standard error, rewritten as the incumbent and its bounds change. Load is in the solvers' unit."""

    def __init__(self, total: float, unit: float) -> None:
        self.method: str | None = None
        self._total = total
        self._unit = unit
        self._served = 0.0  # By the incumbent.
        self._latency = inf
        self._most = total  # The bound on the load served.
        self._least = 0.0  # The bound on the latency.
        self._began = monotonic()
        self._due = self._began + QUIET_SECONDS
        self._width = 0

    @contextmanager
    def shown(self, method: str | None) -> Iterator[None]:
        """Show the line under this method's name, or hide it for None. It is erased at the end."""
        self.method = method
        try:
            yield
        finally:
            if self._width:
                print("\r" + " " * self._width, end="\r", file=sys.stderr, flush=True)

    def found(self, served: float, latency: float = inf, least: float = 0.0) -> None:
        """Note a plan, and a lower bound on the latency of plans that serve as much."""
        if served > self._served * (1 + PROOF_TOLERANCE):
            self._served = served
            self._latency = latency
            self._least = least
        elif served >= self._served * (1 - PROOF_TOLERANCE):
            self._latency = min(self._latency, latency)
            self._least = max(self._least, least)

    def limited(self, most: float) -> None:
        """Note that no plan serves more than this."""
        self._most = min(self._most, most)

    def show(self) -> None:
        if self.method and monotonic() >= self._due:
            self._due = monotonic() + SECONDS_BETWEEN
            line = f"{self.method}, {monotonic() - self._began:.0f} s: {self._status()}"
            self._width = max(self._width, len(line))
            print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)

    def _status(self) -> str:
        if not self._served:
            return "no plan yet"
        plan = f"best plan serves {amount(self._served * self._unit)} of {amount(self._total * self._unit)}"
        if self._most > self._served * (1 + PROOF_TOLERANCE) or self._latency == inf:
            return f"{plan}, gap in load {self._most / self._served - 1:z.2%}"
        plan += f" at {self._latency / self._total:.3g} ms"
        return f"{plan}, gap in latency {self._latency / self._least - 1:z.2%}" if self._least > 0 else plan


@contextmanager
def waiting(label: str, steps: int | None = None) -> Iterator[tqdm]:
    """On a terminal, a line that counts the seconds once the block is slow. With `steps`, it is a bar."""
    layout = None if steps else "{desc}, {elapsed_s:.0f} s"
    line = tqdm(desc=label, total=steps, bar_format=layout, delay=2, miniters=0, leave=False, disable=None)
    done = threading.Event()

    def tick() -> None:
        while not done.wait(1):
            line.update(0)

    with line:
        threading.Thread(target=tick, daemon=True).start()
        try:
            yield line
        finally:
            done.set()


class OverBudget(Exception):
    """The solve that was under way has no result."""


class Budget:
    """One limit on the work or the time of many solves in a row, such as those of the advice."""

    spent = 0
    most = inf
    deadline = inf

    @classmethod
    def spend(cls, work: float) -> None:
        cls.spent += int(work)
        if cls.spent > cls.most or monotonic() > cls.deadline:
            raise OverBudget


class CtrlC:
    """In the `cdnlib` command, where SIGTERM does the same. While it is `deferred`, it ends every time limit."""

    pressed_at = inf
    signal_number = int(signal.SIGINT)
    _is_deferred = False

    @classmethod
    def was_pressed(cls) -> bool:
        return cls.pressed_at < inf

    @classmethod
    def _hear(cls, number: int, _: object) -> None:
        if not cls.was_pressed():
            cls.pressed_at, cls.signal_number = monotonic(), number
            if not cls._is_deferred:
                raise KeyboardInterrupt
        elif number == signal.SIGINT and monotonic() > cls.pressed_at + ECHO_SECONDS:
            raise KeyboardInterrupt

    @classmethod
    @contextmanager
    def heard(cls) -> Iterator[None]:
        """Handle both signals within the block, and forget them at its end."""
        try:
            with handling(cls._hear, signal.SIGINT, signal.SIGTERM):
                yield
        finally:
            cls.pressed_at, cls.signal_number = inf, signal.SIGINT

    @classmethod
    @contextmanager
    def deferred(cls) -> Iterator[None]:
        """The KeyboardInterrupt comes at the end of the block, or at a second Ctrl-C."""
        cls._is_deferred = True
        try:
            yield
        finally:
            cls._is_deferred = False
        if cls.was_pressed():
            raise KeyboardInterrupt


def best_until_ctrl_c(heuristic: Callable[[Assign], Plan], assign: Assign) -> Plan:
    """Run the paper's heuristic. On Ctrl-C, return the best of its trial assignments, each of which is a plan."""
    best: list[Plan] = []

    def merit(plan: Plan) -> tuple[float, float]:
        return plan.served, -plan.mean_latency_ms

    def watched(*arguments: Any) -> Plan:
        plan = assign(*arguments)
        if not best or merit(plan) > merit(best[0]):
            best[:] = [plan]
        if CtrlC.was_pressed():
            raise InterruptedError
        return plan

    try:
        return heuristic(watched)
    except InterruptedError:
        return best[0]
