"""Place the servers yourself, and see how far you are from the optimum."""

from ipywidgets import Widget

from .._core.errors import at_most
from .._core.scenario import Scenario
from .._core.wording import plain
from .._solvers import choose_method
from ._answers import Answers
from ._controls import menu, slider
from ._frame import Frame, Map
from ._live import Live, Settings
from ._parts import HEURISTIC, checked, results, shortfall

MOST_SLIDERS = 20


def place_servers(scenario: Scenario) -> Widget:
    """A slider for each replica. Your sites get solved caches and routes, and are set against the best."""
    sites = checked(scenario).candidates if checked(scenario).replicas else ()
    count = min(scenario.replicas, len(sites))
    at_most(MOST_SLIDERS, count, "replicas to place by slider")
    method = choose_method(scenario)
    sliders = {
        f"replica_{n + 1}": slider(f"Replica {n + 1}", ["", *sites], site, lambda v: plain(v) or "(none)")
        for n, site in enumerate(sites[:count] or [""])
    }

    def view(settings: Settings, answers: Answers) -> Frame:
        picked = [settings[name] for name in sliders if settings[name]]
        chosen = tuple(site for site in sites if site in picked)
        yours, best = answers.plan(scenario, method, replicas=chosen), answers.plan(scenario, method)
        columns = [("Your sites", yours), ("Best sites", best)]
        maps = [Map("Your sites, with solved caches and routes", scenario, yours)]
        notes = ["Replicas on the same site count once."] if len(chosen) < len(picked) else []
        if yours:
            notes += [shortfall(yours, best) if best else "", answers.why(scenario, yours)]
        else:
            stand_in = answers.plan(scenario, HEURISTIC, replicas=chosen)
            columns.insert(0, ("Heuristic", stand_in))
            maps = [Map("Your sites, by the heuristic for now", scenario, stand_in)]
        if settings["answer"]:
            maps.append(Map("The best sites", scenario, best))
        return Frame(maps, results(columns), notes)

    return Live(view, {**sliders, "answer": menu("The answer", {"hidden": False, "shown": True}, False)})
