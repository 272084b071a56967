"""What a comparison is asked to run."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from baselines.policies import suited_policies
from stochmatch_env import Instance, Policy, make_policy
from stochmatch_env.instance import is_cost
from stochmatch_env.registry import split_arguments
from stochmatch_env.utils.arguments import require, require_count

# In the order of their rows in the JSON. Each policy declares which kind of play it suits.
DEFAULT_POLICIES = (
    "matching",
    "attenuated",
    "unit-patience-star",
    "unattenuated",
    "bansal",
    "greedy-weight",
    "greedy-expected",
    "random",
    "planner",
    "learned",
    "optimal",
    "gamlath",
    "derakhshan",
    "fu",
    "rule-of-thumb",
)

Show = Callable[[str, float], object]  # is told what is being done, and which fraction of all the work is finished


@dataclass(frozen=True)
class Entry:
    """A policy in a comparison. It is built where it runs, so it can be sent to other processes.

    Attributes:
        policy: Its name for `make_policy`, or `module:Class`. Arguments that follow it move to `arguments`.
        arguments: The keyword arguments of its constructor.
        label: What its row is called, if not `policy`.
    """

    policy: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    label: str = ""

    def __post_init__(self) -> None:
        policy, written = split_arguments(self.policy) if isinstance(self.policy, str) else (self.policy, {})
        if written:  # the dataclass is frozen
            object.__setattr__(self, "label", self.name)
            object.__setattr__(self, "policy", policy)
            object.__setattr__(self, "arguments", written | dict(self.arguments))

    @property
    def name(self) -> str:
        """What its row is called."""
        return self.label or self.policy

    def build(self) -> Policy:
        """Make the policy from its name and arguments.

        Returns:
            A new policy object.
        """
        return make_policy(self.policy, **self.arguments)


@dataclass(frozen=True)
class Plan:
    """What to run on each instance of a comparison.

    Attributes:
        entries: The policies that are asked for.
        defaults: Also run the built-in policies that suit the instance, and `optimal` where the optimum is known.
        episodes: How many to play where a policy is not valued exactly. By default, as many as take some seconds.
        seed: Decides which edges exist in each episode, and the coins of the policies.
        hindsight: Also estimate the hindsight value.
        edge_details: Keep the LP's y and the probe rates of up to 300 edges.
        bound_effort: The work on the informed bound, as a multiple of the default. 0 turns that bound off.
        deadlines: Also value the best policy under each deadline from 1 to this, and under none.
        prob_factor: Also find what each policy loses if the true probs are this many times the given ones.
        overbooking_costs: Also value the best policy at each of these overbooking costs, and without overbooking.
    """

    entries: Sequence[Entry] = ()
    defaults: bool = True
    episodes: int | None = None
    seed: int = 0
    hindsight: bool = False
    edge_details: bool = False
    bound_effort: float = 1.0
    deadlines: int | None = None
    prob_factor: float | None = None
    overbooking_costs: Sequence[float] = ()

    def __post_init__(self) -> None:
        for entry in self.entries:
            is_entry = isinstance(entry, Entry) and isinstance(entry.policy, str)
            require(is_entry, f"entries are such as Entry('planner') or Entry('module:Class'), not {entry!r}")
        if self.deadlines is not None:
            require_count("deadlines", self.deadlines)
        factor = self.prob_factor
        is_positive = isinstance(factor, numbers.Real) and 0 < float(factor) < math.inf
        require(factor is None or is_positive, f"prob_factor is a number above 0, not {factor!r}")
        costs = self.overbooking_costs
        are_costs = isinstance(costs, Sequence | np.ndarray) and all(map(is_cost, costs))
        require(are_costs, f"overbooking_costs is a list of numbers of 0 or more, not {costs!r}")
        object.__setattr__(self, "overbooking_costs", tuple(map(float, costs)))  # the dataclass is frozen

    @property
    def asks_what_if(self) -> bool:
        """Whether it asks for any of the further tables."""
        return bool(self.deadlines or self.prob_factor or self.overbooking_costs)

    def all_entries(self, *defaults: str) -> list[Entry]:
        """List the policies to run.

        Args:
            *defaults: The names of the policies that are added if `self.defaults` is true.

        Returns:
            Those defaults that are not asked for anyway, and then `entries`.
        """
        added = [Entry(name) for name in defaults] if self.defaults else []
        return [*(entry for entry in added if entry not in self.entries), *self.entries]


def entries_to_play(plan: Plan, instance: Instance, knows_optimum: bool) -> list[Entry]:
    """The plan's own policies, and the default ones that suit this instance."""
    if not plan.defaults:  # then none of them has to be built
        return list(plan.entries)
    names = [name for name in DEFAULT_POLICIES if knows_optimum or name != "optimal"]
    return plan.all_entries(*suited_policies(names, instance.has_rounds, instance.has_overbooking))
