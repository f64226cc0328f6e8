"""Place the servers yourself, and see how far you are from the optimum."""

from ipywidgets import Widget

from .._core.errors import at_most
from .._core.scenario import Scenario
from .._core.wording import plain
from .._solvers import choose_method
from ._answers import Answers
from ._frame import Frame
from ._limits import binding_limit
from ._live import Live, Settings, menu, slider
from ._parts import HEURISTIC, checked, map_of, name_of, results, shortfall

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
        yours, best = answers(scenario, method, replicas=chosen), answers(scenario, method)
        columns, title = (
            [("Your sites", yours), ("Best sites", best)],
            "Your sites, with solved caches and routes",
        )
        if not (shown := yours):
            shown, title = (
                answers(scenario, HEURISTIC, replicas=chosen),
                "Your sites, by the heuristic for now",
            )
            columns.insert(0, ("Heuristic", shown))
        notes = ["Replicas on the same site count once."] if len(chosen) < len(picked) else []
        notes += [shortfall(yours, best)] if yours and best else []
        notes += [binding_limit(scenario, shown)] if shown else []
        maps = [(shown, title), *([(best, "The best sites")] if settings["answer"] else [])]
        pictures = [map_of(scenario, plan, title, narrow=len(maps) > 1) for plan, title in maps]
        waiting = "" if yours and best else f"Solving with {name_of(method)}"
        return Frame(pictures, results(columns), notes, waiting_for=waiting)

    return Live(view, {**sliders, "answer": menu("The answer", {"hidden": False, "shown": True}, False)})
