"""The methods `milp` and `milp-literal`, which prove the optimum.

Read `method.py` first: it has the steps of `milp`. `compact.py` is its model, and `literal.py` is the paper's. Both are
a `program.py`, which `proof.py` solves for load and then for latency, by our `branching.py` or by HiGHS in `mip.py`.
`relaxation.py` keeps the bounds safe from rounding.
"""
