"""Where a reader's own code went wrong, without the frames of ours that led there."""

import traceback
from pathlib import Path

Frames = list[tuple[str, int, str, None]]  # File, line and function, as `traceback` takes them.
_PACKAGE = Path(__file__).parents[1]


def own_frames(error: BaseException) -> Frames:
    """They hold no source, which a worker would lack for a notebook's cell."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if _PACKAGE not in Path(frame.filename).parents]
    return [(frame.filename, frame.lineno or 0, frame.name, None) for frame in own]


def described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def with_traceback(message: str, frames: Frames) -> str:
    return "".join([f"{message}\n", *traceback.format_list(frames)]).rstrip()
