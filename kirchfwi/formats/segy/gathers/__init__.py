"""Migrated gathers and stacks: where their traces lie on the map, at which angles, and in which files."""
