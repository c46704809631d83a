"""Shot records and gathers as the solver sees them."""
