"""Pictures. Each function returns a matplotlib Figure, which Jupyter shows."""

__all__: list[str] = []
