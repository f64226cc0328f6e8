"""Nodes, links and sites, from a graph file, a table of links, a matrix of delays or topohub.

Read `sources.py` first. It tells graphs (`graph_files.py`, `graphs.py`) from tables (`edge_tables.py`, `matrices.py`).
Both get their delays from `edges.py`, and give the `Network` of `network.py`. `sites.py` adds what stands at each node,
"""
