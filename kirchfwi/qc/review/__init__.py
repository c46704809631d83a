"""The page on which an interpreter chooses step lengths."""
