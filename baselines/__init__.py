"""What is known without learning: bounds, the paper's algorithms, and comparisons."""

from baselines.advice import Advisor, RoundsAdvisor
from baselines.bounds.best import Bound, best_bound
from baselines.bounds.exact.search import TooLargeError
from baselines.bounds.exact.solve import ExactSolution, exact_q_values, solve_exact
from baselines.bounds.hindsight import hindsight_value
from baselines.bounds.informed.bound import InformedBound, informed_bound
from baselines.bounds.lp.solution import LPSolution
from baselines.bounds.lp.solve import solve_lp
from baselines.bounds.rounds.bound import RoundBound, round_bound
from baselines.bounds.star.bound import StarBound, star_bound
from baselines.bounds.star_lp.solve import StarLPSolution, solve_star_lp
from baselines.estimation.estimate import Estimate
from baselines.estimation.valuation import steadied_returns
from baselines.rounding import dependent_round

__all__ = [
    "Advisor",
    "Bound",
    "Estimate",
    "ExactSolution",
    "InformedBound",
    "LPSolution",
    "RoundBound",
    "RoundsAdvisor",
    "StarBound",
    "StarLPSolution",
    "TooLargeError",
    "best_bound",
    "dependent_round",
    "exact_q_values",
    "hindsight_value",
    "informed_bound",
    "round_bound",
    "solve_exact",
    "solve_lp",
    "solve_star_lp",
    "star_bound",
    "steadied_returns",
]
