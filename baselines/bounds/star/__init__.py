"""The star bound, and what the policies and estimators read from its stars."""
