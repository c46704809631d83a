"""Memory budgets, parts on disk, and Dask."""
