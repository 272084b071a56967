"""Policies that need no training. `make_policy` finds them by name."""

from collections.abc import Iterable

from stochmatch_env import Instance, Policy, make_policy

SIMPLE_RULES = ("matching", "greedy-expected", "greedy-weight")  # what any advice must be worth at the least


def simple_rules(instance: Instance) -> tuple[str, ...]:
    """The names of the rules that a policy is checked against on this instance."""
    return (*SIMPLE_RULES, "rule-of-thumb") if instance.has_overbooking else SIMPLE_RULES


def suited_policies(names: Iterable[str], in_rounds: bool, has_overbooking: bool = False) -> list[str]:
    """Those of the named policies that declare themselves fit for this kind of play."""

    def suits(policy: Policy) -> bool:
        if policy.is_meant_for_overbooking and not has_overbooking:
            return False
        return policy.plays_rounds if in_rounds else not policy.is_meant_for_rounds

    return [name for name in names if suits(make_policy(name))]
