"""Hear Ctrl-C or SIGTERM for the length of a block."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def handling(handler: Callable[[int, object], None], *numbers: int) -> Iterator[None]:
    """Give these signals to `handler`, which may raise. Afterwards they are handled as they were before.

    A signal that this process ignores stays ignored. Outside the main thread, Python hears no signal.
    """
    is_main = threading.current_thread() is threading.main_thread()
    heard = [number for number in numbers if is_main and signal.getsignal(number) != signal.SIG_IGN]
    usual = {number: signal.signal(number, handler) for number in heard}
    try:
        yield
    finally:
        for number, usual_handler in usual.items():
            signal.signal(number, usual_handler)
