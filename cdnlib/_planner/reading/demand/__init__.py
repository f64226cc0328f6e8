"""Who asks for what: in one table, period by period, or request by request.

Read `demand.py` first. It chooses between a long table and a wide one. `history.py` reads periods and logs.
"""
