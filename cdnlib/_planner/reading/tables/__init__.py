"""From a file or a DataFrame to a `Table`, whose columns then get their roles.

`sheets`, `workbooks` and `server_logs` give rows of cells, and `sources` finds the table in them by its
header, as `headers` describes it. `numbers`, `names` and `totals` read its cells.
"""
