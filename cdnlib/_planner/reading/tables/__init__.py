"""From a file or a DataFrame to a `Table`, whose columns then get their roles.

`sheets`, `workbooks` and `server_logs` give rows of cells, and `headers` finds the table in them.
`numbers`, `names` and `totals` read its cells.
"""
