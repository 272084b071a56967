"""Contention resolution, and the results of the paper that rest on it."""
