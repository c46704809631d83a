"""The commands that serve a page."""
