"""The method `refined`: a good plan and a bound on all others, at any size.

Read `method.py` first: it has the steps, and names the file of each. They share a `record.py` of what is known so far.
"""
