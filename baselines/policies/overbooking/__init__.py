"""Choosing a round that may send more offers than there are places."""
