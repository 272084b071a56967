"""Which pair to try next, for someone who is running the process."""

from baselines.advice.advisor import Advisor
from baselines.advice.next_probe import Advice, Candidate

__all__ = ["Advice", "Advisor", "Candidate"]
