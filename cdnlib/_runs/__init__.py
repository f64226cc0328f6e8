"""Repeat: sweeps, the result cache, and running the notebooks."""
