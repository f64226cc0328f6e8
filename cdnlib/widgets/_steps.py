"""The paper's algorithms one step at a time. The steps are those of the solver itself."""

from collections.abc import Mapping
from functools import cache

from ipywidgets import Widget

from .._core.errors import at_most, unknown
from .._core.plan import Plan
from .._core.scenario import Scenario
from .._core.wording import plain
from .._solvers import audited_plan, heuristics, replay
from ._answers import Answers
from ._assignment_story import Story
from ._controls import Control, menu, stepper
from ._frame import Frame, Listing, Map
from ._live import Live, Settings
from ._results import HEURISTIC, checked_scenario, plan_name, results_table

MOST_TURNS = 1_000_000  # The plan of every candidate in every round is kept in memory.
MOST_SCORES = 12


def slg_steps(scenario: Scenario, *, method: str = HEURISTIC, seed: int = 0) -> Widget:
    """Algorithm 1 round by round, with each candidate's score."""
    methods = _methods(scenario, method)
    rounds = cache(lambda method: replay.rounds(scenario, method, seed))
    last = len(rounds(method)) - 1

    def view(settings: Settings, answers: Answers) -> Frame:
        number = settings["round"]
        plan, trials = rounds(settings["method"])[number]
        if not trials:
            picture = Map("Round 0: no replica yet", scenario, plan)
            return Frame([picture], results_table([("No replica", plan)]), [answers.why(scenario, plan)])
        winner = plan.replicas[-1]
        picture = Map(f"Round {number} of {last}: add {plain(winner)}", scenario, plan)
        notes = [_why_it_wins(scenario, trials, plan)]
        if len(trials) > MOST_SCORES:
            notes.append(f"The best {MOST_SCORES} of {len(trials)} are listed.")
        return Frame([picture], _scores(scenario, trials, winner), notes)

    return Live(view, {"round": stepper("Round", last + 1, min(1, last)), "method": methods})


def _scores(scenario: Scenario, trials: Mapping[str, Plan], winner: str) -> list[list[str]]:
    """A table of a round's best candidates. Among equals, the winner comes first."""

    def rank(site: str) -> tuple[bool, float, float]:
        return site != winner, -_served(scenario, trials[site]), trials[site].mean_latency_ms

    table = [["Candidate", "Load served", "Mean latency"]]
    for site in sorted(trials, key=rank)[:MOST_SCORES]:
        tried = trials[site]
        table.append([plain(site), f"{tried.served:.2f}", f"{tried.mean_latency_ms:.3f} ms"])
    return table


def _why_it_wins(scenario: Scenario, trials: Mapping[str, Plan], plan: Plan) -> str:
    tied = sum(_served(scenario, trial) == _served(scenario, plan) for trial in trials.values())
    least_latency = f"of the {tied} that serve the most load, none has less latency"
    why = "it serves the most load" if tied == 1 else least_latency
    return f"Each candidate is tried with the servers so far. {plain(plan.replicas[-1])} wins: {why}."


def assignment_steps(scenario: Scenario, *, method: str = HEURISTIC, seed: int = 0) -> Widget:
    """Algorithm 3 or its user-based variant, one request at a time, on the servers that the method chooses."""
    methods = _methods(scenario, method)
    stories = {name: Story(scenario, audited_plan(scenario, name, seed)) for name in heuristics.NAMES}
    longest = max(len(story.steps) for story in stories.values())

    def view(settings: Settings, answers: Answers) -> Frame:
        story = stories[settings["method"]]
        last = len(story.steps) - 1
        number = min(settings["step"], last)
        step = story.steps[number]
        plan = story.plan_after(step)
        return Frame(
            [Map(f"Step {number} of {last}", scenario, plan, highlight=step.highlight)],
            results_table([("So far", plan)]),
            [answers.why(scenario, plan) if number == last else ""],
            headline=step.words,
            listing=Listing(story.lines, step.running, last),
        )

    def stop_at_last_step(_: object) -> None:
        steps_taken.value = min(steps_taken.value, len(stories[methods.value].steps) - 1)

    steps_taken = stepper("Step", longest, 0)
    methods.observe(stop_at_last_step, "value")
    return Live(view, {"step": steps_taken, "method": methods})


def _methods(scenario: Scenario, method: str) -> Control:
    """A menu of the paper's heuristics, once the scenario is found small enough to step through."""
    turns = heuristics.turns(checked_scenario(scenario))
    at_most(MOST_TURNS, turns, "steps (requests × replicas × sites) to go through")
    if method not in heuristics.NAMES:
        raise unknown("heuristic", method, heuristics.NAMES)
    return menu("Method", {plan_name(name): name for name in heuristics.NAMES}, method)


def _served(scenario: Scenario, plan: Plan) -> float:
    """The share of load served, rounded as the algorithm rounds it to detect ties."""
    return round(plan.served / (scenario.total_load or 1), 9)
