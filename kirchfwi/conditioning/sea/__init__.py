"""The sea surface: its ghosts and its multiples."""
