"""Run the notebooks from outside, with checked parameters: for their figures, or to refresh their outputs."""
