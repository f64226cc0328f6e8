"""Where and when each answer of a live figure is computed.

The paper's heuristics run in the kernel at each move, and a reader's method once the controls rest. So both are
the code that the notebook's cells run. cdnlib's slow solvers run in the background, where they can be cancelled.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple

from .._bottlenecks.diagnosis import summarise_bottlenecks
from .._core.errors import ScenarioError
from .._core.pins import checked_pins
from .._core.plan import Plan
from .._core.scenario import Scenario
from .._core.tracebacks import described, own_frames, with_traceback
from .._solvers import Method, audited_plan, heuristics
from ._background import Job, SolverDied

QUICK_TURNS = 150_000  # Requests × trial assignments: a few tenths of a second.
REMEMBERED = 24  # Answers of the background solver.

Sites = tuple[str, ...] | None
Held = tuple[tuple[str, tuple[str, ...]], ...]  # Sites, each with the items that it must hold.


class Failure(NamedTuple):
    """Why there is no answer. It takes the answer's place, so that the rest of a figure can still be shown."""

    reason: str
    is_unexpected: bool = False  # As a KeyError is, and a model with no plan is not.


Outcome = Plan | Failure | None  # None while it is being solved.


def failure_of(error: BaseException) -> Failure:
    if isinstance(error, ScenarioError):
        return Failure(str(error))
    return Failure(with_traceback(described(error), own_frames(error)), is_unexpected=True)


class Call(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def run(self) -> Any:
        """The function's result, or else a `Failure`."""
        try:
            return self.function(*self.arguments)
        except (Exception, SystemExit) as error:
            return failure_of(error)


class When(Enum):
    AT_ONCE = auto()
    AT_REST = auto()
    IN_BACKGROUND = auto()


class Pending(NamedTuple):
    when: When
    message: str  # To show until it is solved.


class Running(NamedTuple):
    call: Call
    job: Job


def heuristic_is_quick(scenario: Scenario, replicas: Sites = None) -> bool:
    """Estimate its work: each trial assignment goes through the requests and the links."""
    pins = checked_pins(scenario, replicas, None)
    sites = 0 if pins.no_others else len(scenario.candidates)
    trials = 1 + sites * min(scenario.replicas, sites)
    return heuristics.turns(scenario, pins) + trials * len(scenario.links) <= QUICK_TURNS


def _when_to_solve(scenario: Scenario, method: Method, replicas: Sites) -> When:
    if method in heuristics.NAMES:
        return When.AT_ONCE if heuristic_is_quick(scenario, replicas) else When.IN_BACKGROUND
    return When.IN_BACKGROUND if method in ("milp", "refined") else When.AT_REST


def _solve(
    scenario: Scenario, method: Method, seed: int, time_limit: float | None, replicas: Sites, caches: Held
) -> Plan:
    held = dict(caches) or None
    return audited_plan(scenario, method, seed, time_limit=time_limit, replicas=replicas, caches=held)


class Answers:
    """Unless `patient`, a slow answer is None at first, and `collect` goes on with it."""

    def __init__(self, remembered: int = REMEMBERED) -> None:
        self.patient = True
        self.pending: dict[Call, Pending] = {}
        self._at_this_position: dict[Call, Any] = {}
        self._from_background: dict[Call, Any] = {}
        self._remembered = remembered
        self._running: Running | None = None

    def plan(
        self,
        scenario: Scenario,
        method: Method,
        seed: int = 0,
        time_limit: float | None = None,
        replicas: Sites = None,
        caches: Held = (),
    ) -> Outcome:
        limit = None if method in heuristics.NAMES else time_limit
        call = Call(_solve, (scenario, method, seed, limit, replicas, caches))
        message = "Looking for the optimum" if method == "milp" else "Solving"
        return self._get(call, _when_to_solve(scenario, method, replicas), message)

    def why(self, scenario: Scenario, plan: Plan) -> str:
        """Which limit holds the plan back. That takes a few LPs, so a large scenario never waits for it."""
        call = Call(summarise_bottlenecks, (scenario, plan))
        message = "Finding out what holds the plan back"
        answer = self._get(call, When.IN_BACKGROUND, message, can_wait=heuristic_is_quick(scenario))
        if isinstance(answer, Failure):
            return f"Could not find out what holds the plan back: {answer.reason}"
        return answer or ""

    def _get(self, call: Call, when: When, message: str, can_wait: bool = True) -> Any:
        answer = self._at_this_position.get(call, self._from_background.get(call))
        if answer is None:
            is_wanted_now = when is When.AT_ONCE or (self.patient and can_wait)
            if not is_wanted_now:
                self.pending[call] = Pending(when, message)
                return None
            answer = call.run()
        self._keep(call, when, answer)
        return answer

    def _keep(self, call: Call, when: When, answer: Any) -> None:
        self.pending.pop(call, None)
        self._at_this_position[call] = answer
        if when is When.IN_BACKGROUND and not isinstance(answer, Failure):
            self._from_background.pop(call, None)
            self._from_background[call] = answer
            if len(self._from_background) > self._remembered:
                least_recent = next(iter(self._from_background))
                del self._from_background[least_recent]

    def leave_position(self) -> None:
        """Forget what the kernel has computed, since the reader's code or data may change before they return."""
        self._at_this_position.clear()

    def waiting_for(self) -> str:
        """The message for the first pending answer. Empty if there is none."""
        return next((each.message for each in self.pending.values()), "")

    def _first_pending(self, when: When) -> Call | None:
        return next((call for call, each in self.pending.items() if each.when is when), None)

    def cancel_unwanted(self) -> None:
        if self._running and self._running.call not in self.pending:
            self._running.job.cancel()
            self._running = None

    def start_in_background(self) -> None:
        call = self._first_pending(When.IN_BACKGROUND)
        if call and not self._running:
            self._running = Running(call, Job(call.run))

    def collect(self) -> bool:
        """Go on with the pending answers, now that the controls rest. Returns whether one has arrived."""
        self.start_in_background()
        if call := self._first_pending(When.AT_REST):
            try:
                answer = call.run()
            except KeyboardInterrupt:  # Without an answer, the browser's next question would start it again.
                answer = Failure("you interrupted the kernel")
            self._keep(call, When.AT_REST, answer)
            return True
        if not self._running or not self._running.job.done.is_set():
            return False
        call, job = self._running
        self._running = None
        try:
            answer = job.result()
        except SolverDied as error:
            answer = Failure(str(error), is_unexpected=True)
        self._keep(call, When.IN_BACKGROUND, answer)
        return True
