"""State a problem and hold an answer. Read `scenario.py`, `plan.py` and `audit.py` first.

The other files are small tools that several folders share: errors, files and wording, and what both `model.solve`
and the solvers need, such as running HiGHS.
"""
