"""Guide a real process: which pair to try next or which round to send, given all that has happened so far."""

from baselines.advice.advice import Advice, Candidate, Overbooked, RoundAdvice
from baselines.advice.advisors import Advisor, RoundsAdvisor
from baselines.advice.process import Process
from baselines.advice.status import Standing

__all__ = ["Advice", "Advisor", "Candidate", "Overbooked", "Process", "RoundAdvice", "RoundsAdvisor", "Standing"]
