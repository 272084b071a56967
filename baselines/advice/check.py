"""Who chooses: the adviser, unless a simple rule is clearly better on the state at hand."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from baselines.advice.forecast import DEFAULT_POLICY, Forecast, TooSlowError
from baselines.estimation.estimate import margin
from baselines.policies import simple_rules
from stochmatch_env import make_policy
from stochmatch_env.policy import PolicyLike
from stochmatch_env.utils.statistics import standard_error

CLEAR_LEAD, ROUNDING = 0.002, 1e-14  # as shares of what the adviser earns
FIRST_LOOK = 6  # a rule that trails after this share of the episodes, 1 in so many, is not played further


@dataclass(frozen=True)
class Adviser:
    """The policy that is asked for advice. With `gives_way`, a clearly better rule takes its place."""

    name: str
    policy: PolicyLike
    gives_way: bool

    @classmethod
    def of(cls, policy: PolicyLike | str | None, fallback: bool | None, name: str | None) -> "Adviser":
        """From the arguments of `Process`."""
        policy = DEFAULT_POLICY if policy is None else policy
        fallback = policy == DEFAULT_POLICY if fallback is None else fallback
        if isinstance(policy, str):
            return cls(name or policy, make_policy(policy), fallback)
        return cls(name or type(policy).__name__, policy, fallback)


class Verdict(NamedTuple):
    """Who chooses. If there is a `better_rule`, it earns `better_by` more weight than the adviser."""

    name: str
    policy: PolicyLike
    better_rule: str | None = None
    better_by: float | None = None


def check(adviser: Adviser, forecast: Forecast) -> Verdict:
    """Set the adviser against the simple rules. One that is too slow to simulate stays, unchecked."""
    rules = {name: make_policy(name) for name in simple_rules(forecast.start) if name != adviser.name}
    leads: dict[str, float] = {}
    for name, rule in rules.items():
        with suppress(TooSlowError):
            if lead := _clear_lead(rule, adviser.policy, forecast):
                leads[name] = lead
    if not leads:
        return Verdict(adviser.name, adviser.policy)
    best = max(leads, key=leads.__getitem__)
    if adviser.gives_way:
        return Verdict(best, rules[best], best, leads[best])
    return Verdict(adviser.name, adviser.policy, best, leads[best])


def _clear_lead(rule: PolicyLike, adviser: PolicyLike, forecast: Forecast) -> float:
    """How much more the rule earns, or 0 unless that is beyond the noise and the coarseness of the forecast."""
    episodes = forecast.affordable_episodes(adviser)
    first_episodes = min(max(episodes // FIRST_LOOK, 2 if episodes <= 8 else 4), episodes)
    own = forecast.returns(adviser, first_episodes)
    least_lead = CLEAR_LEAD * min(own.mean(), forecast.ordinary_total) + (forecast.coarseness + ROUNDING) * own.mean()
    lead = forecast.returns(rule, first_episodes) - own
    if lead.mean() + standard_error(lead) <= least_lead:
        return 0.0
    lead = forecast.returns(rule, episodes) - forecast.returns(adviser, episodes)
    return float(lead.mean()) if lead.mean() - margin(lead) > least_lead else 0.0
