"""The policy `learned`: a graph network scores the free edges, and the best one is probed, or the best set offered.

There is no exact solver at play time. In rounds, `baselines.policies.pacing` limits how offers wait. The networks know
no overbooking: they propose rounds, which `baselines.policies.overbooking` extends and checks by rollouts.
"""

import functools
import os
from pathlib import Path

import numpy as np

from agents.network.checkpoint import Checkpoint, load_checkpoint
from agents.network.features import Graph, probe_graph
from agents.network.inference import Scorer
from agents.network.offers_in_turn import offers_in_turn
from agents.network.round_view import RoundState, last_offers, view_round
from agents.network.split_view import SplitView
from baselines.policies.overbooking.choice import overbooked_round
from baselines.policies.ranking import RankingPolicy
from stochmatch_env import Instance, RoundPolicy
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.episode import Observation, read_state
from stochmatch_env.policy import stop_action
from stochmatch_env.remainder import remaining_instance

PRETRAINED = Path(__file__).with_name("pretrained")
EDGES_PER_EXTRA_PROBE = 450


@functools.cache
def shipped_checkpoint() -> Checkpoint:
    return load_checkpoint(PRETRAINED)


class Learned(RankingPolicy, RoundPolicy):
    """The policy `learned`: it plays trained networks on an instance of any size.

    Args:
        checkpoint: A `Checkpoint`, or the folder that `stochmatch train` wrote. The default is the shipped weights.

    Attributes:
        checkpoint: The weights that it plays.
    """

    plays_in_parallel = True  # it draws no coins, and `reset` replaces all that an episode changes
    plays_whole_rounds = True  # its own `act` leaves rounds to `RoundPolicy`
    is_random = False

    def __init__(self, checkpoint: Checkpoint | str | os.PathLike[str] | None = None) -> None:
        given = checkpoint or shipped_checkpoint()
        self.checkpoint = given if isinstance(given, Checkpoint) else load_checkpoint(given)
        for_probes = self.checkpoint.network(plays_rounds=False)
        for_rounds = self.checkpoint.network(plays_rounds=True)
        self._for_probes = Scorer(for_probes) if for_probes else None
        self._for_rounds = Scorer(for_rounds) if for_rounds else None
        if self._for_probes and self._for_probes.architecture.sees_cycles:  # earlier checkpoints play as they did
            self.edges_per_extra_probe = EDGES_PER_EXTRA_PROBE

    def prepare(self, instance: Instance) -> None:
        if not self._for_rounds:
            instance.require_no_rounds("this checkpoint was trained on neither; use learned or planner")

    def reset(self, instance: Instance, rng: np.random.Generator) -> None:
        super().reset(instance, rng)
        network = None if instance.has_rounds else self._for_probes
        self.view = SplitView(instance, network.architecture) if network and network.architecture.sees_split else None

    def act(self, obs: Observation) -> int:
        learned_in_turn = self._for_rounds and self._for_rounds.architecture.offers_in_turn
        if learned_in_turn and not self._for_probes:  # whole rounds, as in its training, even where nothing forces them
            return RoundPolicy.act(self, obs)
        if "offered" not in obs:
            return RankingPolicy.act(self, obs)
        if self.instance.has_rounds:
            return RoundPolicy.act(self, obs)
        # With single places and no deadline, rounds of one offer lose nothing.
        if obs["offered"].any():
            return stop_action(obs)
        return RankingPolicy.act(self, {key: value for key, value in obs.items() if key != "offered"})

    def perceive(self, obs: Observation) -> tuple[Ints, Graph]:
        """Work out what the network for single probes sees.

        Args:
            obs: The environment's latest observation.

        Returns:
            The edges that the network is shown, and its inputs.
        """
        assert self._for_probes
        mask, left = read_state(self.instance, obs)
        if self.view:
            instance = self.view.instance
            shown, split_features = self.view.look(mask, left)
        else:
            instance = self.instance
            shown, split_features = np.flatnonzero(mask[:-1]), None
        edges = instance.edges.take(shown, axis=0)
        cycles = self._for_probes.architecture.sees_cycles
        return shown, probe_graph(edges, instance.weight[shown], instance.prob[shown], left, split_features, cycles)

    def score(self, graph: Graph) -> Floats:
        """Run the network for single probes.

        Args:
            graph: The inputs, from `perceive`.

        Returns:
            A score for each edge that is shown. The highest is probed.
        """
        assert self._for_probes
        return self._for_probes(graph)

    def rank(self, obs: Observation) -> Ints:
        if not self._for_probes:
            return self.choose_round(remaining_instance(self.instance, obs))
        shown, graph = self.perceive(obs)
        return shown[(-self.score(graph)).argsort(kind="stable")] if len(shown) else shown

    def choose_round(self, rest: Instance, rounds_played: int = 0) -> Ints:
        within_places = functools.partial(self._round_within_places, rounds_played=rounds_played)
        return overbooked_round(rest, within_places, rounds_played) if rest.has_overbooking else within_places(rest)

    def _round_within_places(self, rest: Instance, rounds_played: int) -> Ints:
        assert self._for_rounds
        if self._for_rounds.architecture.offers_in_turn:
            return offers_in_turn(rest, self._for_rounds)
        useful, state = np.flatnonzero(rest.useful), RoundState.of(rest)
        if state.rounds == 1 or not len(useful):
            return useful[last_offers(state)]
        view = view_round(state, self._for_rounds.architecture.sees_queues)
        offers = view.offers(self._for_rounds(view.graph), rounds_played)
        return useful[view.shown[offers]]
