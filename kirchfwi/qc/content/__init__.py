"""What the report, the panels, the review page and the workspace have in common."""
