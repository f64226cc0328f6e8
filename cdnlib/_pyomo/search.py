"""The search for the best solution, one goal after another."""

from collections.abc import Mapping
from math import inf
from time import monotonic
from typing import NamedTuple

import numpy as np

from . import checks, with_highs, with_pyomo
from .contents import Contents, Goal
from .cuts import most_load
from .failures import failed_check, no_plan
from .incumbent import Incumbent
from .routing import routed, tidied
from .runs import Answer, Ending, Question, Region, Turn
from .scaled_model import TRUSTED_RANGE, ScaledModel
from .scaling import Sizes
from .settings import Settings

SECONDS_FOR_A_LATE_START = 10.0  # To find values for the reader's own variables, even after the time limit.
# Whether HiGHS errs on an ill-scaled model depends on its tolerance, so it searches such a model again with this one.
OTHER_TOLERANCE = {"mip_feasibility_tolerance": 1e-6}


class LoadTurn(NamedTuple):
    """Under a time limit, latency has its turn once load has had this share of the time left, or is within this gap."""

    share: float
    gap: float


# The last sliver of load can take for ever, and leaves latency no room. It is sought only if time remains.
FIRST_ROUND = LoadTurn(share=0.5, gap=1e-3)
SECOND_ROUND = LoadTurn(share=0.75, gap=0.0)


class Search:
    """The runs of a solver on one model. What they find goes into `incumbent`."""

    def __init__(self, contents: Contents, settings: Settings, deadline: float) -> None:
        self._contents = contents
        self.sizes = Sizes(contents)
        if contradiction := next(checks.contradictions(contents, self.sizes), None):
            raise no_plan(contents, self.sizes, Ending.INFEASIBLE, contradiction)
        self.scaled = ScaledModel(contents, self.sizes)
        self.incumbent = Incumbent(contents, self.sizes)
        self._is_copy = contents.among(contents.model.cached)
        self._is_decision = self._is_copy | contents.among(contents.model.placed)
        self._settings = settings._replace(has_own_integers=bool((contents.whole & ~self._is_decision).any()))
        self._deadline = deadline
        self._everywhere = Region.of(contents)

    def begin_from(self, start: np.ndarray) -> None:
        """Try the start as it is, then with other routes, and then with any part of its replicas and caches."""
        is_unused = start == 0

        def search_keeping(kept: np.ndarray, purpose: str) -> None:
            self._search_part(self._everywhere.pinned(kept, start), purpose)

        self._try_as_it_is(start)
        search_keeping(self._is_decision, "routing the start")
        if not self.incumbent.exists or not self._contents.puts_load_first:
            search_keeping(self._is_decision & is_unused, "searching part of the start")
        if not self.incumbent.exists:  # The model may require a site that the start lacks.
            search_keeping(self._is_copy & is_unused, "adding sites to the start")

    def whole_model(self) -> Ending:
        """Search for each goal in turn, and note the solver's bounds. Returns how the last search ended."""
        if self._contents.puts_load_first:
            self.incumbent.note_bound(Goal.LOAD, -most_load(self._contents, self.scaled.cuts))
            if self._deadline == inf:  # A wrong guess could use up the time, and leave no plan.
                self._guess_the_load()
        endings = self._round(FIRST_ROUND)
        if self._deadline < inf and set(endings) <= {Ending.FINISHED, Ending.OUT_OF_TIME}:
            endings = self._round(SECOND_ROUND)
        may_be_unbounded = {Ending.UNBOUNDED, Ending.INFEASIBLE_OR_UNBOUNDED} & set(endings)
        if may_be_unbounded and self.incumbent.exists:  # With a solution, it is not infeasible.
            return Ending.UNBOUNDED
        return endings[-1] if endings else Ending.FINISHED

    def break_ties(self) -> None:
        """Among the best solutions, search for the most load and then for the least latency."""
        for goal in (Goal.LOAD, Goal.LATENCY):
            if not self._contents.goal_forms[goal].nonlinear:
                self._improve(goal, self._everywhere, "breaking ties")

    def is_beyond_proof(self) -> bool:
        """Whether the terms of a goal, or of a constraint, lie too far apart for a proof."""
        sees_goals = all(map(self.incumbent.can_see_every_term, self._contents.to_prove))
        return not sees_goals or not self.scaled.can_be_proven

    def _round(self, for_load: LoadTurn) -> list[Ending]:
        """Give a turn to each goal that is not proven yet."""
        endings = []
        for goal in self._contents.to_prove:
            if self.incumbent.gap_in(goal) <= self._settings.gap:
                continue
            answer = self._improve(goal, self._everywhere, "searching", for_load)
            self.incumbent.note_bound(goal, answer.bound, answer.objective)
            endings.append(answer.ending)
            if not self.incumbent.exists:
                break
        return endings

    def _try_as_it_is(self, start: np.ndarray) -> None:
        """This step is taken even after the time limit, so that no result is worse than the start."""
        model = self._contents.model
        is_given = self._is_decision | self._contents.among(model.sent, model.flow)
        if not is_given.all():  # The reader's own variables need values too.
            question = Question(self._contents.ranking[0], self._everywhere.pinned(is_given, start))
            late = max(self._deadline, monotonic() + SECONDS_FOR_A_LATE_START)
            answer = self._ask(question, self._settings, Turn(late, late), "completing the start")
            if answer.values is None:
                return
            start = np.where(is_given, start, answer.values)
        start = tidied(self.scaled, start)
        if self._first_violation(start) is None:
            self.incumbent.consider(start)

    def _search_part(self, region: Region, purpose: str) -> None:
        """Search for each goal in turn. The solver's bounds hold only for this region, and are not noted."""
        has_choices = (region.whole & (region.low < region.high)).any()
        for goal in self._contents.to_prove:
            answer = self._improve(goal, region, purpose)
            if answer.values is None or not has_choices:  # Then routing has served the later goals.
                return

    def _guess_the_load(self) -> None:
        """Some plan usually serves as much as the LP relaxation does. Then one search proves both goals."""
        incumbent = self.incumbent
        if incumbent.gap_in(Goal.LOAD) == 0:
            return
        question = Question(Goal.LOAD, self._everywhere.relaxed())
        relaxed = self._ask(question, self._settings, Turn(), "solving the LP relaxation")
        if relaxed.ending is not Ending.FINISHED or relaxed.bound == -inf:
            return
        incumbent.note_bound(Goal.LOAD, relaxed.bound, relaxed.objective)
        question = Question(Goal.LATENCY, self._everywhere, incumbent.limits({Goal.LOAD: relaxed.bound}))
        answer = self._search(question, self._settings, Turn(), "searching at the relaxation's load")
        if incumbent.is_no_worse(Goal.LOAD, incumbent.reached[Goal.LOAD], relaxed.bound):
            incumbent.note_bound(Goal.LATENCY, answer.bound, answer.objective)

    def _improve(self, goal: Goal, region: Region, purpose: str, for_load: LoadTurn = FIRST_ROUND) -> Answer:
        """Take a goal's turn, and keep the incumbent's values for the goals that count before it."""
        settings, ends = self._settings, self._deadline
        if goal is Goal.LOAD and self._deadline < inf:
            now = monotonic()
            ends = now + (self._deadline - now) * for_load.share
            settings = settings._replace(gap=max(settings.gap, for_load.gap))
        turn = Turn(ends, latest=ends if self.incumbent.exists else self._deadline)
        return self._search(Question(goal, region, self._held_before(goal)), settings, turn, purpose)

    def _held_before(self, goal: Goal) -> Mapping[Goal, float]:
        ranking = self._contents.ranking
        earlier = ranking[: ranking.index(goal)] if self.incumbent.exists else []
        return self.incumbent.limits({each: self.incumbent.reached[each] for each in earlier})

    def _search(self, question: Question, settings: Settings, turn: Turn, purpose: str) -> Answer:
        """Search from the incumbent. HiGHS's answer for an ill-scaled model stands only if a second search agrees."""
        incumbent = self.incumbent
        first, violation = self._search_once(question, settings, turn, purpose)
        is_in_doubt = settings.family == "highs" and self.scaled.widest_range > TRUSTED_RANGE
        if is_in_doubt and first.ending is not Ending.OUT_OF_TIME:
            before = incumbent.reached[question.goal]
            looser = settings._replace(options={**OTHER_TOLERANCE, **settings.options})
            second, _ = self._search_once(question, looser, turn, f"{purpose} again with another tolerance")
            has_improved = not incumbent.is_no_worse(question.goal, before, incumbent.reached[question.goal])
            if has_improved or second.ending is Ending.OUT_OF_TIME:
                return second
        if (
            violation and first.ending is Ending.FINISHED
        ):  # One that was stopped may well have no solution yet.
            raise failed_check(violation)
        return first

    def _search_once(
        self, question: Question, settings: Settings, turn: Turn, purpose: str
    ) -> tuple[Answer, str | None]:
        """The answer, and what its solution breaks once it is routed. If nothing, it may become the incumbent."""
        if self.incumbent.exists:
            question = question._replace(warm_start=self.incumbent.values)
        answer = self._ask(question, settings, turn, purpose)
        if answer.values is None:
            return answer, None
        values = routed(self.scaled, answer.values)
        violation = self._first_violation(values)
        if violation is None:
            self.incumbent.consider(values)
        return answer, violation

    def _ask(self, question: Question, settings: Settings, turn: Turn, purpose: str) -> Answer:
        """Run the solver once."""
        if monotonic() >= turn.latest:
            return Answer(Ending.OUT_OF_TIME)
        if settings.tee:
            print(f"\ncdnlib: {purpose}, for {question.goal.value}", flush=True)
        # A large constant would only blur the solver's bound, unless a relative gap is to be measured against it.
        may_have_gap = bool(self._settings.gap or self._settings.options)
        program = self.scaled.program_for(question, with_constant=may_have_gap)
        contents = self._contents
        is_trivial = not (len(program.row_low) or contents.sos or contents.first_nonlinear_part())
        if settings.family == "highs":
            answer = with_highs.search(program, settings, turn)
        elif is_trivial:  # Other solvers need a constraint.
            answer = with_highs.search(program, Settings(), turn)
        else:
            answer = with_pyomo.search(program, self.scaled, question, settings, turn)
        if not self.scaled.can_be_proven:
            answer = answer._replace(bound=-inf)
        return self.scaled.unscaled_answer(answer, program, question.goal)

    def _first_violation(self, values: np.ndarray) -> str | None:
        return next(checks.violations(self._contents, self.sizes, values), None)
