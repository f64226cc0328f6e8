"""For a reader's own network. Notebooks 00 to 06 run without this folder.

`reading` turns files into a scenario, and `advice` asks questions of its plan. `upload.py` is the form that reads
files in Jupyter, and `report.py` writes a plan as one web page.
"""
