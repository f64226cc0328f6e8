"""The former name of `_bottlenecks`, until the widgets import that."""
