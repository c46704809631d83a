"""Boreholes: paths, time and depth, drift, log repair, and the background that wells give."""
