"""From a file to columns with a meaning. Every kind of input is read through these.

Read `table.py` first. A file becomes text (`text.py`), then rows of cells (`sheets.py`), then a table under its
header (`headers.py`), whose columns get their roles (`columns.py`). `notes.py` keeps the account of what was read.
"""
