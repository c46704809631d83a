"""What a processor has already done to the records, and how to undo it."""
