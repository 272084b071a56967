"""Which pair to try next, for someone who is running the process."""

from baselines.advice.advisor import Advisor
from baselines.advice.next_probe import Advice, Candidate
from baselines.advice.next_round import RoundAdvice
from baselines.advice.rounds_advisor import RoundsAdvisor

__all__ = ["Advice", "Advisor", "Candidate", "RoundAdvice", "RoundsAdvisor"]
