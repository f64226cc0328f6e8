"""The code behind `paper.model.solve`."""
