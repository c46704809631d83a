"""An inversion in tiles: the work on one, and the run that joins them."""
