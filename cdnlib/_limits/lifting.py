from .._bottlenecks.diagnosis import summarise_bottlenecks as in_short

__all__ = ["in_short"]
