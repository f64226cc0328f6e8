"""Which positions of a widget's controls the site offers, and the widget as HTML with a frame for each."""

from collections.abc import Mapping
from itertools import product
from typing import Any

from .._solvers import PAPER_METHODS
from ._answers import Answers
from ._as_html import stored_figure
from ._controls import Control
from ._live import Live
from ._results import HEURISTIC

Offered = dict[str, list[Any]]  # The values of each control that a page offers.

# The explorer's leading slider comes with one more control, at a value that changes the slider's effect.
SECOND_CONTROL: dict[str, Offered] = {
    "replicas": {"link_capacity": [3]},
    "link_capacity": {"processing": [20]},
    "processing": {"storage": [2000]},
    "storage": {"taste": [1.0]},
}
FOOTNOTE = "This page has only some of the controls. The notebook has all of them, in JupyterLab."
STEPS_TO_EACH_SIDE = 3  # Of the leading slider, on a reader's own scenario.
LARGE_CATALOGUE = 10_000  # What Zipf's law is stored for, beside the catalogue at the start.


def as_stored_figure(widget: Live) -> str:
    """A widget as HTML, with a frame for every position of the controls that the site offers."""
    values = _offered_values(widget.controls)
    offered = {name: control.only(values.get(name, ())) for name, control in widget.controls.items()}
    movable = {name: offered[name] for name in values if len(offered[name].indices()) > 1}
    answers = Answers(remembered=10_000)
    frames = []
    for position in product(*(control.indices() for control in movable.values())):
        chosen = {name: movable[name].at(index) for name, index in zip(movable, position, strict=True)}
        frame = widget.view(widget.settings | chosen, answers)
        for each in frame.maps:
            if each.failure and each.failure.is_unexpected:
                raise RuntimeError(f"{each.title} fails at {chosen}: {each.failure.reason}")
        frames.append((position, frame))
    is_whole = all(offered[name].described() == each.described() for name, each in widget.controls.items())
    return stored_figure(movable, frames, "" if is_whole else FOOTNOTE)


def _offered_values(controls: Mapping[str, Control]) -> Offered:
    if {"method", "compare", "replicas"} <= controls.keys():
        return _of_the_explorer(controls)
    every = {name: control.values for name, control in controls.items()}
    is_zipfs_law = list(controls) == ["exponent", "cache_share", "items"]
    return every | {"items": [LARGE_CATALOGUE]} if is_zipfs_law else every


def _of_the_explorer(controls: Mapping[str, Control]) -> Offered:
    """They are few, since each scenario must be solved."""
    lead, slider = next(iter(controls.items()))
    chosen = [controls["method"].value, controls["compare"].value]
    if "network" not in controls:  # A reader's own scenario.
        first = max(slider.index - STEPS_TO_EACH_SIDE, 0)
        last = slider.index + STEPS_TO_EACH_SIDE
        methods = [*chosen, "refined", HEURISTIC]
        return {lead: slider.values[first : last + 1], "method": methods, "compare": methods}
    if any(map(callable, chosen)):
        methods = [*chosen, "milp"]
        return {lead: slider.values, "method": methods, "compare": methods}
    methods = [*chosen, *PAPER_METHODS]
    second = {} if "refined" in chosen else SECOND_CONTROL.get(lead, {})
    return {lead: slider.values, **second, "method": methods, "compare": ["", *methods]}
