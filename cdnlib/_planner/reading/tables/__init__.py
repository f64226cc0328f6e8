"""From a file to columns with a meaning. Every kind of input is read through these.

Read `table.py` first. A file becomes text (`text.py`), then rows of cells (`sheets.py`), then a `Table` under its
header (`headers.py`). Each column then gets its role, such as node or load (`columns.py`), from its label (`roles.py`)
or from the user (`options.py`). The other files each know one thing that cells hold: numbers, units, names or totals.
`formats.py` names the files that are not read, and `notes.py` keeps the account of what was.
"""
