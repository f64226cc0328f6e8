"""Lists, amounts and users' names, as a terminal or a web page should show them."""

import html
from collections.abc import Collection
from itertools import islice

MATH_OFF = "tex2jax_ignore mathjax_ignore"  # HTML classes inside which $x$ is not typeset.


def plain(name: str, longest: int = 60) -> str:
    """A name on one short line, with no character that a terminal would obey."""
    shown = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in name[: longest + 1])
    return shown if len(shown) <= longest else shown[: longest - 3] + "..."


def some(names: Collection[str], most: int = 6, last: str = ", ") -> str:
    """The first few names, and how many more there are. In a sentence, `last` is " and "."""
    shown = [plain(name) for name in islice(names, most)]
    if len(names) > most:
        return f"{', '.join(shown)} and {len(names) - most:,} more"
    return last.join([", ".join(shown[:-1]), shown[-1]]) if len(shown) > 1 else "".join(shown)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def amount(value: float) -> str:
    """Three digits in any unit, without an exponent where people would not write one."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def units(value: float) -> str:
    return "1 unit" if amount(value) == "1" else f"{amount(value)} units"


def percent(share: float) -> str:
    """A share that is never rounded to none or to all."""
    if 0 < share < 0.0005:
        return "under 0.1%"
    return "over 99.9%" if 0.9995 <= share < 1 - 1e-9 else f"{share:.1%}"


def as_html(text: str) -> str:
    # A span also stops the typesetters that ignore MATH_OFF: a formula cannot cross a tag.
    return html.escape(text).replace("$", "<span>$</span>")
