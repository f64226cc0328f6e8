"""Who asks for what: in one table, period by period, or request by request.

Read `demand.py` first. It chooses between a long table (`long_demand.py`, `pivots.py`) and a wide one
(`wide_demand.py`). `history.py` reads periods and logs, which `time_columns.py` and `times.py`
put in order. `access.py` decides which of a log's requests count.
"""
