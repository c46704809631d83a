"""A survey that is too large to hold: what its tiles share, and how one of them is inverted."""
