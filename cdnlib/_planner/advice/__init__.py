"""Questions to ask of a plan, one to a file. `cdnlib.whatif` gives them their public names.

Read `answer.py` first: every question returns an `Answer`. `failures.py` is the shortest question.
"""
