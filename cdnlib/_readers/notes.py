"""What a reader assumed or mended. By default, logging makes each note a line on standard error."""

import logging

log = logging.getLogger("cdnlib.read_scenario")


def note(place: object, message: str) -> None:
    log.warning("%s: %s", place, message)
