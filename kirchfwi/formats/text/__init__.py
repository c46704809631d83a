"""Text files: their encodings, and the one way to read a table."""
