"""Policies that need no training. `make_policy` finds them by name."""

SIMPLE_RULES = ("matching", "greedy-expected", "greedy-weight")  # what any advice must be worth at the least
