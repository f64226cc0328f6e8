"""Who asks for what: in one table, period by period, or request by request.

Read `demand.py` first. It chooses between a long table (`long_demand.py`, `pivots.py`) and a wide one
(`wide_demand.py`, `non_items.py`). `history.py` reads periods and logs, which `times.py` puts in order.
"""
