"""Who asks for what.

`demand` reads it for a scenario, with `wide` for a table that has a column for each item, and `generated` makes it up.
`periods` and `requests` read it over time, with `times` for their dates and `http` for a web server's rules.
"""
