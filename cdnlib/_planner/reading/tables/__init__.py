"""From a file to columns with a meaning. Every kind of input is read through these.

Read `table.py` first. A file is unpacked (`packing.py`), and becomes text (`text.py`), then rows of cells (`sheets.py`,
or `logs.py` for a server's log), and then a `Table` under its header (`headers.py`). Each column gets its role, such as
node or load (`columns.py`), from its label (`roles.py`) or from the user (`options.py`).

`formats.py` names the files that are not read, `notes.py` keeps the account of what was, and `dialects.py` spells
advice. The other files each know one thing that cells hold: numbers, units, dates, names or totals.
"""
