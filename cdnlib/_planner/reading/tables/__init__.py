"""From a file to columns with a meaning. Every kind of input is read through these.

Read `table.py` first. A file is unpacked (`formats.py`), and becomes text (`text.py`), then rows of cells (`sheets.py`,
or `logs.py` for a server's log), and then a `Table` under its header (`headers.py`). Each column gets its role, such as
node or load (`columns.py`), from its label (`roles.py`) or from the user (`options.py`).

`notes.py` keeps the account of what was read, and `dialects.py` formats hints for Python, the shell or the upload form.
The other files each know one thing that cells hold: numbers, units, dates, names or totals.
The words that they recognise, and the signatures of formats that are not read, are in `words.toml`.
"""
