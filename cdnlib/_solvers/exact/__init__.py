"""The two MILPs, and the searches that prove their optimum.

`compact.py` is the model of `milp`, and `literal.py` is the paper's. Both extend `program.py`. `proof.py` solves them
for load and then for latency, by our own branch and bound (`branching.py`) or by the MIP solver of HiGHS (`mip.py`).
`relaxation.py` keeps the bounds safe from rounding.
"""
