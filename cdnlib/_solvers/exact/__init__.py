"""The MILP of `milp`, and the searches that prove its optimum.

`compact.py` is the model. `proof.py` solves it for load and then for latency, by our own branch and bound
(`branching.py`) or by the MIP solver of HiGHS (`mip.py`). `relaxation.py` keeps the bounds safe from rounding.
"""
