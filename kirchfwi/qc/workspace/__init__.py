"""The page of `kirchfwi view`, and the figures that it asks its server for."""
