"""From a project to a plan: conditioned traces, a grid, wells in time and a first wavelet."""
