"""Answers for a widget: quick ones at once, slow ones later, and recent ones from memory."""

from copy import copy
from typing import Any, NamedTuple

from .._core.errors import ScenarioError
from .._core.pins import checked_pins
from .._core.plan import Plan
from .._core.scenario import Scenario
from .._limits.lifting import in_short
from .._runs.code import snapshot
from .._solvers import Method, audited_plan, heuristics, method_name
from .._solvers.own import OwnMethod
from ._background import Job, renew

QUICK_TURNS = 150_000  # Requests × trial assignments: a few tenths of a second.
REMEMBERED = 24
OWN_METHOD_WAIT_S = 0.3  # If a reader's own method answers this soon, no provisional plan is shown.

Call = tuple[Any, ...]  # A function, and its arguments.
Sites = tuple[str, ...] | None
Held = tuple[tuple[str, tuple[str, ...]], ...]  # Sites, each with the items that it must hold.


class Refusal(NamedTuple):
    """A reader's own method has refused a scenario, as a changed model does where it is infeasible."""

    reason: str


class Running(NamedTuple):
    call: Call
    job: Job


Outcome = Plan | Refusal | None  # None while it is being solved.


def heuristic_is_quick(scenario: Scenario, replicas: Sites = None) -> bool:
    """Estimate its work: each trial assignment goes through the requests and the links."""
    pins = checked_pins(scenario, replicas, None)
    sites = 0 if pins.no_others else len(scenario.candidates)
    trials = 1 + sites * min(scenario.replicas, sites)
    return heuristics.turns(scenario, pins) + trials * len(scenario.links) <= QUICK_TURNS


def audited(
    scenario: Scenario,
    method: Method,
    seed: int,
    time_limit: float | None,
    replicas: Sites,
    caches: Held = (),
) -> Plan:
    held = dict(caches) or None
    return audited_plan(scenario, method, seed, time_limit=time_limit, replicas=replicas, caches=held)


def audited_or_refused(scenario: Scenario, method: OwnMethod, seed: int) -> Plan | Refusal:
    """A refusal is an answer, so that the rest of a figure can still be shown. An invalid plan is an error."""
    try:
        plan = method(scenario, seed)
    except ScenarioError as error:
        return Refusal(str(error))

    def found(*_: object) -> Plan:
        return plan

    found.__name__ = method_name(method)
    return audited_plan(scenario, found, seed)


class Answers:
    """A cache of calls. Unless `patient`, a slow call returns None and waits in `missing` to be solved."""

    def __init__(self, remembered: int = REMEMBERED) -> None:
        self.patient = True
        self._remembered = remembered
        self.missing: dict[Call, str] = {}  # Each with the message to show until it is solved.
        self._known: dict[Call, Any] = {}
        self._running: Running | None = None
        self._looking_ahead = False

    def go_live(self, methods: list[Any]) -> None:
        """From now on, leave slow calls to the background solver, and answer only with the present code."""
        self.patient = False
        self._methods = methods
        self._code = snapshot(methods)
        renew(methods)

    def check_code(self) -> None:
        if self._code != snapshot(self._methods):
            raise ScenarioError("the code has changed since this figure was drawn. Run its cell again.")

    def plan(
        self,
        scenario: Scenario,
        method: Method,
        seed: int = 0,
        time_limit: float | None = None,
        replicas: Sites = None,
        caches: Held = (),
    ) -> Plan | None:
        """The audited plan of one of cdnlib's methods, or None until the background solver has found it."""
        is_heuristic = method in heuristics.NAMES
        call = (audited, scenario, method, seed, None if is_heuristic else time_limit, replicas, caches)
        now = self.patient or (is_heuristic and heuristic_is_quick(scenario, replicas))
        return self._get(call, now, "Looking for the optimum" if method == "milp" else "Solving")

    def outcome(self, scenario: Scenario, method: Method, seed: int, time_limit: float | None) -> Outcome:
        """As `plan`, but also for a reader's own method, which may have no plan."""
        if not callable(method):
            return self.plan(scenario, method, seed, time_limit)
        call = (audited_or_refused, scenario, method, seed)
        answer = self._get(call, self.patient, "Solving")
        is_next_job = not self._looking_ahead and list(self.missing) == [call]
        if is_next_job and self.collect(OWN_METHOD_WAIT_S):
            return self._known[call]
        return answer

    def ahead(self) -> "Answers":
        """A copy with the same cache, which solves only what is quick and starts no background job."""
        twin = copy(self)
        twin.missing = {}
        twin._looking_ahead = True
        return twin

    def why(self, scenario: Scenario, plan: Plan) -> str:
        """Which limit holds the plan back. That takes a few LPs, so a large scenario gets the answer later."""
        now = self.patient and heuristic_is_quick(scenario)
        return self._get((in_short, scenario, plan), now, "Finding out what holds the plan back") or ""

    def _get(self, call: Call, now: bool, meanwhile: str) -> Any:
        """The call's answer. Unless it is known or wanted `now`, that is None, and the call is `missing`."""
        answer = self._known.pop(call, None)
        if answer is None:
            if not now:
                self.missing[call] = meanwhile
                return None
            function, *arguments = call
            answer = function(*arguments)
        self._keep(call, answer)
        return answer

    def _keep(self, call: Call, answer: Any) -> None:
        self._known[call] = answer
        if len(self._known) > self._remembered:
            least_recent = next(iter(self._known))
            del self._known[least_recent]

    def waiting_for(self) -> str:
        """The message for the first missing answer. Empty if none is missing."""
        return next(iter(self.missing.values()), "")

    def cancel_unwanted(self) -> None:
        if self._running and self._running.call not in self.missing:
            self._running.job.cancel()
            self._running = None

    def start(self) -> None:
        if self.missing and not self._running:
            call = next(iter(self.missing))
            self._running = Running(call, Job(*call))

    def collect(self, wait_s: float = 0.0) -> bool:
        """Whether a missing answer has arrived. A call that failed raises its error here."""
        if wait_s:
            self.cancel_unwanted()
        self.start()
        if not self._running or not self._running.job.done.wait(wait_s):
            return False
        call, job = self._running
        self._running = None
        del self.missing[call]
        self.check_code()
        try:
            self._keep(call, job.result())
        finally:  # A method that ran in the kernel may have changed its own state, such as a cache.
            self._code = snapshot(self._methods)
        return True
