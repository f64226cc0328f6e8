"""The methods `milp` and `milp-literal`, which prove the optimum.

Read `compact.py` first.
"""
