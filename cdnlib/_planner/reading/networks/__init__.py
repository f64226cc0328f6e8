"""From a name, a file, a graph or a table to nodes and links.

`sources` tells them apart. `graphs` and `link_tables` each give a `Network`, whose links and sites are still tables.
`delays`, `links` and `sites` read those.
"""
