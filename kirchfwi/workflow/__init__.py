"""The stages from a plan to an outcome."""
