"""Policies side by side, on common random numbers and against proven bounds."""

from baselines.comparison.results import InstanceResult, PolicyResult
from baselines.comparison.run import Entry, Plan, compare

__all__ = ["Entry", "InstanceResult", "Plan", "PolicyResult", "compare"]
