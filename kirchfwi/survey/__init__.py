"""Geometry, traces and wavelets."""
