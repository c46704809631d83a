"""Reflection coefficients for each mode and parameterization, linear and exact."""
