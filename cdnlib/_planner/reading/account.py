"""One reading: its options, the units that its tables share, and its account of what was read."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from .options import Options
from .units import Unit

log = logging.getLogger("cdnlib.read_scenario")


class SharedUnit(NamedTuple):
    """The unit of the first column of loads, or of sizes. Limits are converted to it."""

    unit: Unit | None
    source: str  # That column, as a message names it.
    role: str
    name: str  # Its name in `columns`. Empty if no option could give it a unit.


@dataclass
class Reading:
    options: Options
    shared_units: dict[str, SharedUnit] = field(default_factory=dict)
    statements: list[str] = field(default_factory=list)
    defaults: list[str] = field(default_factory=list)
    idle_options: list[str] = field(default_factory=list)

    def give_account(self, summary: str) -> None:
        """By default, logging makes each sentence a line on standard error."""
        idle = [*self.idle_options, *self.options.without_effect()]
        for line in dict.fromkeys([*self.statements, summary]):
            log.warning("%s", line)
        if self.defaults:
            log.warning("By default, %s.", series(self.defaults))
        if idle:
            log.warning("With these files, %s no effect.", series(idle) + (" have" if idle[1:] else " has"))


@contextmanager
def holding_back() -> Iterator[list[str]]:
    """Gather the lines of an account in a list, in place of the log."""
    lines: list[str] = []

    def hold(record: logging.LogRecord) -> bool:
        lines.append(record.getMessage())
        return False

    log.addFilter(hold)
    try:
        yield lines
    finally:
        log.removeFilter(hold)


def series(parts: Sequence[str], joint: str = "and") -> str:
    """Parts of a sentence, as a person lists them."""
    if len(parts) < 2:
        return "".join(parts)
    comma = "," if any(" and " in part or " or " in part for part in parts) else ""
    return f"{', '.join(parts[:-1])}{comma} {joint} {parts[-1]}"
