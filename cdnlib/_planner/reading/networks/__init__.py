"""Nodes, links and sites, from a graph file, a table of links, a matrix of delays or topohub.

Read `sources.py` first. It tells the formats apart, and each of them gives the `Network` of `network.py`.
"""
