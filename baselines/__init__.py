"""What is known without learning: bounds, the paper's algorithms, and comparisons."""

from baselines.bounds.lp import LPSolution, solve_lp
from baselines.rounding import dependent_round

__all__ = ["LPSolution", "dependent_round", "solve_lp"]
