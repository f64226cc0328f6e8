"""`sweep`: many runs as one table. Read `sweep.py` first. `grid.py` lists the runs, and `dispatch.py` has them done."""
