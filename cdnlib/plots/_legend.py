"""What stands beside the map: the list of servers with their caches, and the legend."""

from collections.abc import Callable
from math import ceil, fsum

import numpy as np

from .._core.usage import Usage
from .._core.wording import amount
from ._drawing import BUSY, EASY, FAINT, FULL, IDLE, Box, Drawing, clipped, colour_of, width_of

FONT_SIZE = 8.5
LEGEND_ROW = 14.0
SERVER_ROW = 26.5
SERVER_WIDTH = 150.0
HEADING_HEIGHT = 16.0
MOST_ITEMS_NAMED = 9
_START_OF_COLOUR_SCALE = "server or link up to half full"
_REST_OF_COLOUR_SCALE = 105.0  # Room for the two colours that follow it, so that the three keep to one row.

Entry = tuple[str, Callable[[np.ndarray], None]]  # The words, and how to draw their sign at a point.


def legend_entries(drawing: Drawing, usage: Usage, on_links: str) -> list[Entry]:
    """The signs that this map uses. `on_links` is added to the words for a link."""

    def stroke(colour: str, width: float, arrow: bool = False) -> Callable[[np.ndarray], None]:
        def draw(at: np.ndarray) -> None:
            drawing.line(at + np.array([(-6, 0), (6, 0)]), colour, width)
            if arrow:
                drawing.arrow(at, np.array([1.0, 0.0]), 4, colour)

        return draw

    def swatch(colour: str) -> Callable[[np.ndarray], None]:
        return lambda at: drawing.bar(Box(*(at - (6, 3.5)), *(at + (6, 3.5))), colour)

    entries: list[Entry] = []
    if usage.scenario.origins:
        fill = "white" if usage.plan else EASY
        entries.append(("origin", lambda at: drawing.server(at, 4, True, fill)))
    if usage.plan is None:
        entries.append(("node (area: load asked)", lambda at: drawing.node(at, 4)))
        entries.append((f"link{on_links}", stroke(IDLE, 1.5)))
        if any(link.one_way for link in usage.scenario.links):
            entries.append(("one way", stroke(IDLE, 1.5, arrow=True)))
        return entries
    return [
        *entries,
        ("replica", lambda at: drawing.server(at, 3.8, False, "white")),
        ("users (area: load asked)", lambda at: drawing.node(at, 4)),
        ("share unserved", lambda at: drawing.node(at, 4, 0.3)),
        (f"idle link{on_links}", stroke(IDLE, 1.2)),
        ("content flow (width: load)", stroke(FAINT, 2, arrow=True)),
        (_START_OF_COLOUR_SCALE, swatch(EASY)),
        ("over half", swatch(BUSY)),
        ("full", swatch(FULL)),
    ]


def draw_legend(drawing: Drawing, entries: list[Entry]) -> float:
    """Centred rows along the bottom. Returns their height."""
    rows: list[list[Entry]] = [[]]
    for words, sign in entries:
        needed = _entry_width(words) + (_REST_OF_COLOUR_SCALE if words == _START_OF_COLOUR_SCALE else 0)
        if rows[-1] and _row_width(rows[-1]) + needed > drawing.box.width:
            rows.append([])
        rows[-1].append((words, sign))
    for count, row in enumerate(reversed(rows)):
        x = (drawing.box.width - _row_width(row)) / 2 + 4
        y = (count + 0.6) * LEGEND_ROW
        for words, sign in row:
            sign(np.array([x + 6, y]))
            drawing.text(x + 16, y, words, FONT_SIZE, FAINT)
            x += _entry_width(words)
    return (len(rows) + 0.4) * LEGEND_ROW


def _entry_width(words: str) -> float:
    return width_of(words, FONT_SIZE) + 26


def _row_width(row: list[Entry]) -> float:
    return sum(_entry_width(words) for words, _ in row)


def draw_servers(drawing: Drawing, usage: Usage, box: Box) -> Box:
    """List the servers on the right of a wide `box`, or at the foot of a tall one. Returns the room left."""
    servers = list(usage.processed)
    if not servers:
        return box
    if box.width > 1.05 * box.height:
        rows = max(1, int((box.height - HEADING_HEIGHT - 8) // SERVER_ROW))
        columns = 1
        width = min(max(SERVER_WIDTH, box.width / 4.5), box.width / 2.5)
        left, top = box.right - width, box.top
        rest = box._replace(right=left - 6)
    else:
        fewest = 2 if box.width >= 245 else 1  # Two in a journal's column.
        columns = max(fewest, int(box.width // SERVER_WIDTH))
        rows = min(ceil(len(servers) / columns), 3)
        width = box.width / columns
        left = box.left + 4
        top = box.bottom + HEADING_HEIGHT + rows * SERVER_ROW + 12
        rest = box._replace(bottom=top)
    hidden = len(servers) - rows * columns
    if hidden > 0:
        by_importance = sorted(servers, key=lambda v: (not usage.nodes[v].origin, -usage.processed[v]))
        servers = by_importance[:-hidden]
        below_the_list = top - HEADING_HEIGHT - rows * SERVER_ROW - 4
        drawing.text(left, below_the_list, f"and {hidden:,} more", FONT_SIZE, FAINT)
    drawing.text(left, top - HEADING_HEIGHT / 2, "Servers: load served, and cache", FONT_SIZE, FAINT)
    for place, server in enumerate(servers):
        column, row = divmod(place, rows)
        x = left + column * width
        y = top - HEADING_HEIGHT - row * SERVER_ROW
        _draw_server(drawing, usage, server, Box(x, y - SERVER_ROW, x + width - 10, y))
    return rest


def _draw_server(drawing: Drawing, usage: Usage, server: str, row: Box) -> None:
    node = usage.nodes[server]
    share = usage.server_share(server)
    left = row.left + 14
    load = amount(usage.processed[server])
    load += ", no limit" if node.processing is None else f" of {amount(node.processing)}"
    room_for_name = row.right - left - width_of(load, FONT_SIZE) - 4
    name = clipped(server, room_for_name, FONT_SIZE, bold=True)
    drawing.server((row.left + 5, row.top - 8), 3.6, node.origin, colour_of(share))
    drawing.text(left, row.top - 6, name, FONT_SIZE, bold=True)
    drawing.text(row.right, row.top - 6, load, FONT_SIZE, align="right")
    gauge = Box(left, row.top - 14, row.right, row.top - 11.5)
    drawing.bar(gauge, "#e8ebee")
    drawing.bar(gauge._replace(right=left + share * gauge.width), colour_of(share))
    cache = clipped(_cache_in_words(usage, server), gauge.width + 8, FONT_SIZE)
    drawing.text(left, row.top - 19.5, cache, FONT_SIZE, FAINT)


def _cache_in_words(usage: Usage, server: str) -> str:
    """What a server holds, in words."""
    assert usage.plan is not None
    node, items = usage.nodes[server], usage.scenario.items
    held = usage.plan.caches.get(server, ())
    if node.origin or len(held) == len(items):
        return "every item"
    if len(held) <= MOST_ITEMS_NAMED:
        return " ".join(held) or "nothing"
    chosen = set(held)
    size = fsum(item.size for item in items if item.id in chosen)
    filled = f", {size / node.storage:.0%} full" if node.storage else ""
    return f"{len(held):,} items{filled}: {' '.join(held[:MOST_ITEMS_NAMED])} …"
