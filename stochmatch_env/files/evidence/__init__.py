"""The evidence against the reading of a table."""
