"""The grid, the elastic model, logs in time, the background model and Dix."""
