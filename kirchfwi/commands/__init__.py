"""What each command does, from its job to its files and pictures."""
