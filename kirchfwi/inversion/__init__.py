"""The prior, the solvers and the outer loop."""
