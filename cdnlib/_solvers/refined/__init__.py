"""The method `refined`: a good plan, and a bound on the optimum, for problems too large to prove.

Read `method.py` first: it lists the steps. They share the incumbent and the bounds through `run_state.py`.
"""
