"""Velocities from the data."""
