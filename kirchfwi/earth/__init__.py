"""The grid, the elastic model, the shape of the beds, and Dix."""
