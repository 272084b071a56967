"""Frozen benchmark suites: the same instances and bounds in every release."""

from baselines.suite.cases import SUITES, Case, load_suite
from baselines.suite.scoring import SuiteResult, run_suite

__all__ = ["SUITES", "Case", "SuiteResult", "load_suite", "run_suite"]
