"""Policies side by side, on common random numbers and against proven bounds."""

from baselines.comparison.against_rules import Lead, worst_cases
from baselines.comparison.plan import Entry, Plan
from baselines.comparison.results import InstanceResult, PolicyResult, load_results
from baselines.comparison.run import compare
from baselines.comparison.sweep import compare_many

__all__ = [
    "Entry",
    "InstanceResult",
    "Lead",
    "Plan",
    "PolicyResult",
    "compare",
    "compare_many",
    "load_results",
    "worst_cases",
]
