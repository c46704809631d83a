"""Sections, maps and the summary."""
