"""The rounds that are advised, and the forecast that plays the same rounds to the end."""

import numpy as np

from baselines.advice.forecast import DEFAULT_POLICY, Forecast, TooSlowError, require_quick
from baselines.advice.position import Position
from baselines.bounds.best import quick_optimum
from baselines.estimation.round_luck import round_luck, settle_round
from baselines.policies.pacing import may_play_exactly
from baselines.policies.whole_rounds import add_round, names_whole_rounds
from stochmatch_env import Instance, evaluate, make_policy
from stochmatch_env.array_types import Bools, Ints
from stochmatch_env.policy import PolicyLike
from stochmatch_env.remainder import NO_OFFERS
from stochmatch_env.rounds_episode import RoundsEpisode
from stochmatch_env.simulation.random_streams import active_edges, episode_key

# Work is counted in free edges, summed over the rounds. Each round also costs as much as a few hundred of them.
WORK, MAX_EPISODE_WORK, WORK_PER_ROUND = 200_000, 1_000_000, 300
OBSERVED_EDGES_PER_WORK = 100  # for a policy that needs an observation for each offer
LEAST_EPISODES, MOST_EPISODES = 6, 200
ENDGAME_EDGES, ENDGAME_STATES = 40, 20_000  # an episode ends with the optimum of so small a remainder


def next_offers(policy: PolicyLike, position: Position) -> Ints:
    """The round that a policy would send from this position."""
    episode = RoundsEpisode(position.rest)
    episode.mask[:-1] &= position.rest.useful
    if position.rest.deadline is None:  # as the environment would show it, since it tells how many rounds are over
        episode.rounds_left[:] = max(episode.rounds_left.item() - position.rounds_played, 1)
    policy.reset(position.rest, np.random.default_rng(0))
    add_round(policy, episode, position.rounds_played)
    return np.flatnonzero(episode.offered)


class RoundForecast(Forecast):
    """Each episode settles the open offers, and plays on from there. The luck of each round is taken off.

    Args:
        instance: Gives the chance of each edge, that of the open offers too.
        start: The position after the open offers, as if they had all failed.
        open_offers: Their edges.
        ends_exactly: Whether the advice turns exact once little is left.
    """

    def __init__(self, instance: Instance, start: Position, open_offers: Ints, ends_exactly: bool) -> None:
        super().__init__(start.rest)
        self._instance, self._start, self._open, self._ends_exactly = instance, start, open_offers, ends_exactly
        self._first_work: dict[int, int] = {}
        self._first_rounds: dict[int, Ints] = {}
        self._finisher = make_policy(DEFAULT_POLICY)  # its last round is all but exact, and quicker
        self._endgames: dict[bytes, float | None] = {}

    def first_round(self, policy: PolicyLike) -> Ints:
        """The round that the policy sends from the start. No offer may be open."""
        if id(policy) not in self._first_rounds:
            self._first_rounds[id(policy)] = next_offers(policy, self._start)
        return self._first_rounds[id(policy)]

    def affordable_episodes(self, policy: PolicyLike) -> int:
        if id(policy) not in self._first_work:
            self.returns(policy, 1)
        if (work := self._first_work[id(policy)]) > MAX_EPISODE_WORK:
            raise TooSlowError
        return int(np.clip(WORK // work, LEAST_EPISODES, MOST_EPISODES))

    def play(self, policy: PolicyLike, number: int) -> float:
        is_batched = names_whole_rounds(policy)
        require_quick(self._num_edges, is_batched)
        active, position = self._settled(number)
        key, work = episode_key(0, number), WORK_PER_ROUND
        total = -round_luck(self._instance, self._start.rest, self._open, active, key) if len(self._open) else 0.0
        while free := int(position.rest.useful.sum()):
            if (optimum := self._endgame(position, free)) is not None:
                total += optimum
                break
            player = self._finisher if self._ends_exactly and position.rest.deadline == 1 else policy
            offers = self.first_round(player) if position is self._start else next_offers(player, position)
            work += WORK_PER_ROUND + free
            if not is_batched:
                work += free * len(offers) // OBSERVED_EDGES_PER_WORK
            if work > MAX_EPISODE_WORK and not number:  # the first episode decides for all
                self._first_work[id(policy)] = work
                raise TooSlowError
            if not len(offers):
                break
            worth, rest = settle_round(self._instance, position.rest, offers, active, key)
            total, position = total + worth, Position(rest, position.rounds_played + 1)
        self._first_work.setdefault(id(policy), work)
        return float(total)

    def play_stand_in(self, policy: PolicyLike, number: int) -> float:
        """Play an episode of a policy that fixes its order, wholly in compiled code."""
        return evaluate(policy, self._settled(number)[1].rest, 1, number + 1, reward="expected").mean

    def _in_play(self) -> Instance:
        prob = self.start.prob.copy()
        prob[self._open] = self._instance.prob[self._open]
        return self._instance.replace(prob=prob) if len(self._open) else self.start

    def _settled(self, number: int) -> tuple[Bools, Position]:
        """The edges that exist in this episode, and the position once the open offers are answered."""
        active = active_edges(self._instance, 0, number)
        if not len(self._open):
            return active, self._start
        return active, self._start.after(NO_OFFERS, self._open[active[self._open]], 0)

    def _endgame(self, position: Position, free: int) -> float | None:
        rest = position.rest
        if not self._ends_exactly or free > ENDGAME_EDGES or not may_play_exactly(rest, position.rounds_played):
            return None
        useful = np.flatnonzero(rest.useful)
        ends = rest.edges[useful]
        state = np.concatenate(
            [useful, rest.probe_limit[ends].ravel(), rest.capacity[ends].ravel(), [rest.deadline or 0]]
        )
        if (name := state.tobytes()) not in self._endgames:
            self._endgames[name] = quick_optimum(rest, max_states=ENDGAME_STATES)
        return self._endgames[name]
