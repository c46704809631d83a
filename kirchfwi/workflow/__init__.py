"""The stages from a project to an outcome."""
