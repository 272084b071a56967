"""The exact value of a deterministic policy, by playing every sequence of outcomes."""

import numpy as np

from stochmatch_env.episode import Episode
from stochmatch_env.errors import NotApplicableError
from stochmatch_env.instance import Instance
from stochmatch_env.policy import PolicyLike

MAX_OUTCOMES = 100_000


def exact_value(policy: PolicyLike, instance: Instance, max_outcomes: int = MAX_OUTCOMES) -> float:
    """Raises `NotApplicableError` if the policy draws random numbers, or has too many ways to end.

    Each ending is replayed from the start, so the policy may keep any state between its decisions.
    """
    rng = np.random.default_rng(0)
    untouched = rng.bit_generator.state
    value = 0.0
    pending: list[list[bool]] = [[]]
    for _ in range(max_outcomes):
        outcomes, episode = pending.pop(), Episode(instance)
        policy.reset(instance, rng)
        reach, step = 1.0, 0
        while episode.any_free and (edge := int(policy.act(episode.observe()))) != instance.num_edges:
            if not (0 <= edge < instance.num_edges and episode.mask[edge]):
                raise NotApplicableError(f"the policy chose the illegal action {edge}")
            prob = float(instance.prob[edge])
            if step == len(outcomes):  # a decision that no earlier replay reached
                value += reach * prob * instance.weight[edge]
                if 0 < prob < 1:
                    pending.append([*outcomes, False])
                outcomes.append(prob > 0)
            episode.probe(edge, outcomes[step])
            reach *= prob if outcomes[step] else 1 - prob
            step += 1
        if rng.bit_generator.state != untouched:
            raise NotApplicableError("the policy draws random numbers, so use evaluate")
        if not pending:
            return float(value)
    raise NotApplicableError(f"the policy has more than {max_outcomes:,} ways to end, so use evaluate")
