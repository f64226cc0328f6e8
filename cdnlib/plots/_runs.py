from ._points import at_a_failed_point, note_on_failures, stopped_early

__all__ = ["at_a_failed_point", "note_on_failures", "stopped_early"]
