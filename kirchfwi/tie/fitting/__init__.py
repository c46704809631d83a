"""The least-squares fit behind a tie."""
