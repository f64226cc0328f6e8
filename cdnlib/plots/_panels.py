"""Maps side by side, as in Figure 3."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from .._core.errors import at_most, whole
from .._core.scenario import Scenario
from ._network import network
from ._style import Picture


def networks(scenarios: Mapping[str, Scenario]) -> Figure:
    """Networks with their link delays, by title. One with more nodes gets more room."""
    at_most(8, whole("the number of networks", len(scenarios), low=1), "networks")
    widths = [min(8.0, 0.8 + len(scenario.nodes) / 2.7) for scenario in scenarios.values()]
    widths = [max(3.0, width) for width in widths]
    figure = Picture(figsize=(sum(widths), 5.6))
    for position, (title, scenario) in enumerate(scenarios.items()):
        axes = figure.add_axes((sum(widths[:position]) / sum(widths), 0, widths[position] / sum(widths), 1))
        network(scenario, delays=True, title=f"({'abcdefgh'[position]}) {title}", ax=axes)
    return figure
