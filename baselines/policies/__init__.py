"""Policies that need no training. `make_policy` finds them by name."""
