"""Which positions of a widget's controls the site offers, and the widget as HTML with a frame for each."""

from itertools import combinations, product
from math import comb

from cdnlib._core.errors import ScenarioError, at_most
from cdnlib._solvers import PAPER_METHODS
from cdnlib.widgets._answers import Answers
from cdnlib.widgets._controls import Control
from cdnlib.widgets._frame import Frame
from cdnlib.widgets._pages import stored_figure
from cdnlib.widgets._parts import HEURISTIC
from cdnlib.widgets._placing import Placement

MOST_PLACEMENTS = 2_000
# The explorer's leading slider comes with one more control, at a value that changes the slider's effect.
SECOND = {
    "replicas": {"link_capacity": [3]},
    "link_capacity": {"replicas": [1]},
    "processing": {"storage": [2000]},
    "storage": {"taste": [1.0]},
}
FOOTNOTE = "This page has only some of the controls. The notebook has all of them, in JupyterLab."


def stored(widget):
    """A widget as HTML, with a frame for every position of the controls that the site offers."""
    values = _offered_values(widget.controls)
    offered = {name: _only(control, values.get(name, ())) for name, control in widget.controls.items()}
    controls = {name: offered[name] for name in values if len(_positions(offered[name])) > 1}
    answers, frames = Answers(remembered=10_000), []
    for position in product(*map(_positions, controls.values())):
        chosen = {name: controls[name].at(index) for name, index in zip(controls, position, strict=True)}
        try:
            frames.append((position, widget.view(widget.settings | chosen, answers)))
        except ScenarioError as error:  # A changed model may be infeasible at some positions.
            frames.append((position, Frame(error=f"Could not solve: {error}")))
    is_whole = all(offered[name].described() == each.described() for name, each in widget.controls.items())
    return stored_figure(controls, frames, "" if is_whole else FOOTNOTE)


def _offered_values(controls):
    if {"method", "compare", "replicas"} <= controls.keys():
        return _of_the_explorer(controls)
    every = {name: control.values for name, control in controls.items()}
    return every | {"items": [10_000]} if list(controls) == ["exponent", "cache_share", "items"] else every


def _of_the_explorer(controls):
    """They are few, since each scenario must be solved."""
    lead, slider = next(iter(controls.items()))
    chosen = [controls["method"].value, controls["compare"].value]
    if "network" not in controls:  # A reader's own scenario.
        methods, near = [*chosen, "refined", HEURISTIC], slice(max(slider.index - 3, 0), slider.index + 4)
        return {lead: slider.values[near], "method": methods, "compare": methods}
    if any(map(callable, chosen)):
        return {lead: slider.values, "method": [*chosen, "milp"], "compare": [*chosen, "milp"]}
    methods = [*chosen, *PAPER_METHODS]
    second = {} if "refined" in chosen else SECOND.get(lead, {})
    return {lead: slider.values, **second, "method": methods, "compare": ["", *methods]}


def _only(control, values):
    """A copy of a control that offers just these values, and the present one."""
    if isinstance(control, Placement):
        return Placement(control.scenario, with_items=False)
    kept = [pair for pair in control.options if pair[1] in (control.value, *values)]
    # A slider would suggest that there is something between two far values.
    kind = "menu" if len(kept) == 2 < len(control.options) else control.kind
    return Control(kind, control.label, kept, control.value)


def _positions(control):
    if not isinstance(control, Placement):
        return range(len(control.options))
    counts, sites = range(control.most + 1), range(len(control.sites))
    at_most(MOST_PLACEMENTS, sum(comb(len(sites), count) for count in counts), "placements on a page")
    return [[[n, None] for n in chosen] for count in counts for chosen in combinations(sites, count)]
