"""Which limit holds a plan back: the sentence under the explorer's map, and the first step of all advice.

Read `diagnosis.py` first. It lifts one kind of limit at a time, and `rerouting.py` routes the load again.
"""
