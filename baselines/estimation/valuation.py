"""Choose how a policy is valued: exactly, or by which estimator, and with how many episodes.

Every budget follows from the instance's size and never from a clock, so that results repeat.
"""

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from baselines.estimation.control_variate import corrected_payoffs, evaluate_against_bound
from baselines.estimation.round_luck import evaluate_less_luck
from baselines.policies.greedy import GreedyExpected
from stochmatch_env import Evaluation, Instance, NotApplicableError, evaluate
from stochmatch_env.array_types import Floats
from stochmatch_env.instance import per_instance
from stochmatch_env.policy import PolicyLike
from stochmatch_env.runtime.spare_workers import SpareWorkers
from stochmatch_env.simulation.enumeration import MAX_OUTCOMES, Enumerated, enumerate_outcomes, is_enumerable
from stochmatch_env.simulation.evaluation import simulate as simulate_payoffs
from stochmatch_env.simulation.fixed_orders import runs_compiled
from stochmatch_env.simulation.result import Progress

FULL_BUDGET_EDGES = 200  # on more edges a decision takes longer, so fewer are enumerated
FIXED_ORDER_WORK, FIXED_ORDER_EPISODES = 30_000_000, (100, 100_000)  # work is edges x episodes
ADAPTIVE_WORK, ADAPTIVE_EPISODES = 2_400_000, (10, 500)  # work is edges looked at x probes x episodes
EDGES_LOOKED_AT = 600  # on a larger graph, one ranking of the edges is used for several probes
ROUNDS_ARE_QUICKER = 1.5  # with a deadline one decision serves many probes, so this many times more episodes fit
MAX_ADAPTIVE_EDGES = 100_000
NEVER = -1  # as a limit on the edges, which even an empty instance exceeds


class Estimator(enum.Enum):
    """What an episode counts. All are unbiased."""

    REALIZED = "the weight that is matched"
    EXPECTED = "weight x prob for each probe"
    CORRECTED = "weight x prob for each probe, with a fixed control variate; it takes no extra time"
    FOLLOWED = "the star bound is solved again after each probe, as a control variate; least noise, most time"
    LESS_LUCK = "in rounds: weight x prob for each offer, less the luck of each round's answers"


@dataclass(frozen=True)
class Valuation:
    """How policies are valued for one purpose.

    Attributes:
        exact_edges: Up to this size, an exact value is tried first.
        exact_outcomes: It is given up if the policy has more ways to end than this.
        exact_decisions: It is not tried if a few pilot episodes predict more decisions than this.
        followed_edges: Up to this size and without rounds, the estimator is `FOLLOWED`.
        on_larger: The estimator without rounds past `followed_edges`.
        in_rounds: The estimator for an instance in rounds. Fixed orders are not slowed down by
            `LESS_LUCK`, and get `CORRECTED` in its place.
        for_fixed_orders: If given, the estimator for the policies that pass `is_fixed_order`, at any size.
        is_fixed_order: Whether a policy is so quick that more episodes are cheaper than following the bound.
    """

    exact_edges: float = NEVER
    exact_outcomes: int = MAX_OUTCOMES
    exact_decisions: float = math.inf
    followed_edges: float = math.inf
    on_larger: Estimator = Estimator.CORRECTED
    in_rounds: Estimator = Estimator.CORRECTED
    for_fixed_orders: Estimator | None = None
    is_fixed_order: Callable[[PolicyLike], bool] = runs_compiled

    def enumerated(self, policy: PolicyLike, instance: Instance) -> Enumerated | None:
        """The exact value and probe rates. None if the policy draws coins, or the budget is too small."""
        if instance.num_edges > self.exact_edges:
            return None
        decisions = self.exact_decisions * min(1, FULL_BUDGET_EDGES / max(instance.num_edges, 1))
        if math.isfinite(decisions) and not is_enumerable(policy, instance, decisions):
            return None
        try:
            return enumerate_outcomes(policy, instance, self.exact_outcomes, 2 * decisions)  # the pilots may be low
        except NotApplicableError:
            return None

    def exact_value(self, policy: PolicyLike, instance: Instance) -> float | None:
        """The expected reward, where `enumerated` finds it."""
        exact = self.enumerated(policy, instance)
        return None if exact is None else exact.value

    def estimator(self, policy: PolicyLike, instance: Instance) -> Estimator:
        """The estimator that `simulate` uses."""
        if self.for_fixed_orders and self.is_fixed_order(policy):
            return self.for_fixed_orders
        if instance.has_rounds:
            is_quick = self.in_rounds is Estimator.LESS_LUCK and self.is_fixed_order(policy)
            return Estimator.CORRECTED if is_quick else self.in_rounds
        return Estimator.FOLLOWED if instance.num_edges <= self.followed_edges else self.on_larger

    def simulate(
        self,
        policy: PolicyLike,
        instance: Instance,
        episodes: int,
        seed: int,
        progress: Progress = lambda _: None,
        spare_workers: SpareWorkers | None = None,
    ) -> Evaluation:
        """Play the episodes. Only the estimator `FOLLOWED` is slow enough to share them with `spare_workers`."""
        match self.estimator(policy, instance):
            case Estimator.REALIZED:
                return evaluate(policy, instance, episodes, seed, progress=progress)
            case Estimator.EXPECTED:
                return evaluate(policy, instance, episodes, seed, reward="expected", progress=progress)
            case Estimator.CORRECTED:
                return simulate_payoffs(policy, instance, corrected_payoffs(instance), episodes, seed, progress)
            case Estimator.FOLLOWED:
                return evaluate_against_bound(policy, instance, episodes, seed, progress, spare_workers)
            case Estimator.LESS_LUCK:
                return evaluate_less_luck(policy, instance, episodes, seed, progress)


LEAST_NOISE = Valuation(in_rounds=Estimator.LESS_LUCK)
COMPARISON = Valuation(
    exact_edges=math.inf,
    exact_decisions=6000,
    followed_edges=2000,
    in_rounds=Estimator.LESS_LUCK,
    for_fixed_orders=Estimator.CORRECTED,
)
SEARCH = Valuation(exact_edges=12, exact_outcomes=300)  # over hundreds of instances, for a policy's worst cases
VALIDATION = Valuation(followed_edges=1000, on_larger=Estimator.REALIZED)  # during training
# Where a policy is told wrong probs, and is paired with itself on the right ones.
MISJUDGED = Valuation(followed_edges=NEVER, on_larger=Estimator.EXPECTED, in_rounds=Estimator.EXPECTED)


def steadied_returns(policy: PolicyLike, instance: Instance, episodes: int, seed: int = 0) -> Floats:
    """Estimate a policy's value with the star bound as a control variate.

    Each probe is charged what it costs the bound, in expectation over both its outcomes. The charges telescope, so
    the estimate is the first bound minus their sum. This pays off up to about 2,000 edges. In rounds, each round is
    instead corrected for what its answers leave to the later rounds.

    Args:
        policy: Any object with `reset` and `act`.
        instance: What it plays.
        episodes: How many episodes to play.
        seed: Decides which edges exist in each episode, as in `evaluate`.

    Returns:
        One unbiased estimate of the policy's value for each episode.
    """
    return LEAST_NOISE.simulate(policy, instance, episodes, seed).returns


def default_episodes(policy: PolicyLike, instance: Instance) -> int:
    """As many episodes as take this policy some seconds."""
    if runs_compiled(policy):
        return int(np.clip(FIXED_ORDER_WORK // max(instance.num_edges, 1), *FIXED_ORDER_EPISODES))
    if instance.num_edges > MAX_ADAPTIVE_EDGES:
        raise NotApplicableError(f"it is slow past {MAX_ADAPTIVE_EDGES:,} edges; give --episodes to run it anyway")
    episodes = adaptive_episodes(instance)
    return min(int(ROUNDS_ARE_QUICKER * episodes), ADAPTIVE_EPISODES[1]) if instance.deadline else episodes


@per_instance
def adaptive_episodes(instance: Instance) -> int:
    """As many episodes as take some seconds for a policy that thinks again after each probe."""
    probes = evaluate(GreedyExpected(), instance, 10).probe_rate.sum()
    work_per_episode = max(probes * min(instance.num_edges, EDGES_LOOKED_AT), 1)
    return int(np.clip(ADAPTIVE_WORK // work_per_episode, *ADAPTIVE_EPISODES))
