"""Traveltimes, the compiled kernels and the operator pair."""
