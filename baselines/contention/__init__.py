"""Contention resolution, and the results of the paper that rest on it."""

from baselines.contention.any_order import AnyOrderScheme
from baselines.contention.attenuation import is_effective
from baselines.contention.hard_cases import HARD_CASES, HardCase, hard_case
from baselines.contention.pricing import Option, Pricing, solve_pricing
from baselines.contention.prophet import ProphetInequality, ProphetSecretary
from baselines.contention.schemes import MatchingScheme, PaddedScheme, RankOneScheme, Scheme, TimedScheme

__all__ = [
    "HARD_CASES",
    "AnyOrderScheme",
    "HardCase",
    "MatchingScheme",
    "Option",
    "PaddedScheme",
    "Pricing",
    "ProphetInequality",
    "ProphetSecretary",
    "RankOneScheme",
    "Scheme",
    "TimedScheme",
    "hard_case",
    "is_effective",
    "solve_pricing",
]
