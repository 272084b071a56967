"""Stochastic matching with patience: instances, the rules of probing, and Gymnasium environments."""

import gymnasium

from stochmatch_env.arrival_env import StochMatchArrivalEnv
from stochmatch_env.env import StochMatchEnv, fork
from stochmatch_env.errors import InstanceError, NotApplicableError, StochMatchError
from stochmatch_env.files import from_frame, from_matrices, from_networkx, load_instance, save_instance, to_networkx
from stochmatch_env.generators import make_generator
from stochmatch_env.instance import Instance
from stochmatch_env.overbooking import Risk, round_risk
from stochmatch_env.policy import FixedOrderPolicy, Policy
from stochmatch_env.registry import make_policy, policy_names
from stochmatch_env.resuming import env_at
from stochmatch_env.round_policy import RoundPolicy
from stochmatch_env.rounds_env import StochMatchRoundsEnv
from stochmatch_env.simulation.enumeration import exact_value
from stochmatch_env.simulation.evaluation import evaluate
from stochmatch_env.simulation.result import Evaluation
from stochmatch_env.wrappers import GraphObservation, MaskedObservation

__all__ = [
    "Evaluation",
    "FixedOrderPolicy",
    "GraphObservation",
    "Instance",
    "InstanceError",
    "MaskedObservation",
    "NotApplicableError",
    "Policy",
    "Risk",
    "RoundPolicy",
    "StochMatchArrivalEnv",
    "StochMatchEnv",
    "StochMatchError",
    "StochMatchRoundsEnv",
    "env_at",
    "evaluate",
    "exact_value",
    "fork",
    "from_frame",
    "from_matrices",
    "from_networkx",
    "load_instance",
    "make_generator",
    "make_policy",
    "policy_names",
    "round_risk",
    "save_instance",
    "to_networkx",
]

gymnasium.register(
    "StochMatch-v0",
    entry_point="stochmatch_env.env:StochMatchEnv",
    vector_entry_point="stochmatch_env.vector_env:StochMatchVectorEnv",
)
gymnasium.register("StochMatchArrival-v0", entry_point="stochmatch_env.arrival_env:StochMatchArrivalEnv")
gymnasium.register(
    "StochMatchRounds-v0",
    entry_point="stochmatch_env.rounds_env:StochMatchRoundsEnv",
    vector_entry_point="stochmatch_env.rounds_env:StochMatchRoundsVectorEnv",
)
