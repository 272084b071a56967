"""The graph network as a policy for sb3-contrib's MaskablePPO."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import MaskableDistribution
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from agents.architecture import PLAIN_INPUTS, Architecture
from agents.network.checkpoint import Checkpoint
from agents.network.features import Graph, GraphBatch, probe_graph
from agents.network.offers_in_turn import SEND_SCORE, may_send_early, offer_graph
from agents.training.network import GraphNetwork
from stochmatch_env import NotApplicableError, StochMatchError
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.dynamics import MAX_PATIENCE
from stochmatch_env.episode import Observation
from stochmatch_env.instance import MAX_WEIGHT
from stochmatch_env.utils.arguments import require

NEVER = -1e8  # the logit of an action that must not be taken
MAX_KEPT_BYTES = 2**28
BY_EDGE = ("edge_u", "edge_v", "weight", "prob")


class GraphPolicy(MaskableMultiInputActorCriticPolicy):
    """The graph network as a policy for sb3-contrib: `MaskablePPO(GraphPolicy, gym.make("StochMatch-v0"))`.

    Its weights are shared by all edges, so what it learns plays instances of any size. It reads the mask from the
    observation, so it is legal even where `predict` is given no mask. No weight is negative, so stopping early never
    pays: it stops only when no edge is free. It needs raw observations, not those of `VecNormalize`.

    On `StochMatchRounds-v0` it also sees the places, the offers so far and the rounds left, and learns when to send a
    round before it is full. Its checkpoint then plays rounds.

    `MaskablePPO` gives the first three arguments. Give the others in its `policy_kwargs`.

    Args:
        observation_space: The dictionary space of `StochMatch-v0` or `StochMatchRounds-v0`.
        action_space: An action for each edge, and one to stop.
        lr_schedule: The learning rate, as a function of the share of training that remains.
        architecture: The size of a new network. The default is `Architecture()`.
        network: A network to go on training, instead of a new one.
        **arguments: Further arguments of sb3-contrib's policy, such as `optimizer_class`.

    Raises:
        StochMatchError: If the spaces are not of those environments, or the network is for the other one.
    """

    def __init__(
        self,
        observation_space: spaces.Dict,
        action_space: spaces.Discrete,
        lr_schedule: Schedule,
        architecture: Architecture | None = None,
        network: GraphNetwork | None = None,
        **arguments: Any,
    ) -> None:
        _require_fitting_spaces(observation_space, action_space)
        self.architecture = network.architecture if network else architecture or Architecture()
        in_rounds = "offered" in observation_space.spaces
        require(
            not self.architecture.sees_split, "this network needs the star split, which only stochmatch train gives"
        )
        require(
            "overbooking" not in observation_space.spaces,
            "this network does not see overbooking costs; train it without them, or use SB3's MultiInputPolicy",
        )
        if in_rounds and not network:
            self.architecture = dataclasses.replace(self.architecture, plays_rounds=True, offers_in_turn=True)
        fits = self.architecture.offers_in_turn if in_rounds else not self.architecture.plays_rounds
        require(
            fits, f"this network cannot learn on {'StochMatchRounds-v0' if in_rounds else 'StochMatch-v0'}; give none"
        )
        super().__init__(observation_space, action_space, lr_schedule, **arguments)
        self.network = network or GraphNetwork(self.architecture)
        self._graphs: dict[bytes, Graph] = {}
        self._kept_bytes = 0
        self.optimizer = self.optimizer_class(self.parameters(), **{"lr": lr_schedule(1), **self.optimizer_kwargs})

    def checkpoint(self) -> Checkpoint:
        """Copy the current weights into a form that plays without torch.

        Returns:
            A checkpoint for `save_checkpoint`, or for `make_policy("learned", checkpoint=...)`.
        """
        return Checkpoint(self.architecture, self.network.export())

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: np.ndarray | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._judge(obs, action_masks)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution, values = self._judge(obs, action_masks)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any, action_masks: np.ndarray | None = None) -> MaskableDistribution:
        return self._judge(obs, action_masks)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self._judge(obs, None)[1]

    def load_state_dict(self, state_dict: Mapping[str, Any], *args: Any, **kwargs: Any) -> Any:
        # Version 0.1.0 trained a network for single probes even in rounds. Such a file loads as what it is.
        if self.architecture.offers_in_turn and len(state_dict.get("network.tensors.embed", ())) == PLAIN_INPUTS:
            self.architecture = dataclasses.replace(self.architecture, plays_rounds=False, offers_in_turn=False)
            self.network = GraphNetwork(self.architecture).to(self.network.device)
            self.optimizer.param_groups[0]["params"] = list(self.parameters())
        return super().load_state_dict(state_dict, *args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        """Build nothing: the graph network replaces the layers that would be built here."""

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"architecture": self.architecture}

    def set_training_mode(self, mode: bool) -> None:
        super().set_training_mode(mode)
        if not mode:  # a rollout or a prediction begins
            self._graphs, self._kept_bytes = {}, 0

    def _graph_of(self, edges: Ints, weight: Floats, prob: Floats, left: Ints) -> Graph:
        """Build a state's graph. Each epoch meets the rollout's states again, so it is kept for that rollout."""
        key = b"".join(array.tobytes() for array in (edges, weight, prob, left))
        graph = self._graphs.get(key)
        if graph is None:
            graph = probe_graph(edges, weight, prob, left)
            if self._kept_bytes < MAX_KEPT_BYTES:
                self._graphs[key] = graph
                self._kept_bytes += len(key) + graph.inputs.nbytes
        return graph

    def _graphs_of(self, seen: Observation, shown: np.ndarray) -> list[Graph]:
        """A graph for each observation, of the edges that `shown` marks."""
        state, action = np.nonzero(shown)
        edges = np.column_stack([seen["edge_u"][state, action], seen["edge_v"][state, action]]).astype(np.int32)
        weight, prob = (seen[key][state, action].astype(np.float64) for key in ("weight", "prob"))
        left = seen["patience"].astype(np.int32)
        cuts = np.searchsorted(state, np.arange(len(shown) + 1)).tolist()
        graphs = []
        for row in range(len(shown)):
            own = slice(cuts[row], cuts[row + 1])
            graphs.append(self._graph_of(edges[own], weight[own], prob[own], left[row]))
        return graphs

    def _judge(self, obs: dict[str, Tensor], action_masks: Any) -> tuple[MaskableDistribution, Tensor]:
        """The distribution of the action in each observation, and its value."""
        seen = {key: tensor.cpu().numpy() for key, tensor in obs.items()}
        _check_observations(seen)
        logits, values = self._rate_offers(seen) if self.architecture.offers_in_turn else self._rate_probes(seen)
        distribution = self.action_dist.proba_distribution(logits)
        if action_masks is not None:
            distribution.apply_masking(action_masks)
        return distribution, values.unsqueeze(1)

    def _rate_probes(self, seen: Observation) -> tuple[Tensor, Tensor]:
        shown = seen["action_mask"][:, :-1]
        scores, values = self.network(GraphBatch.of(self._graphs_of(seen, shown)))
        logits = scores.new_full(seen["action_mask"].shape, NEVER)
        state, action = np.nonzero(shown)
        logits[state, action] = scores
        logits[np.flatnonzero(~shown.any(axis=1)), -1] = 0  # it stops only where no edge is shown
        return logits, values

    def _rate_offers(self, seen: Observation) -> tuple[Tensor, Tensor]:
        require(seen.keys() >= {"offered", "capacity", "rounds_left"}, "this network needs StochMatchRounds-v0")
        rows = [dict(zip(seen, arrays, strict=True)) for arrays in zip(*seen.values(), strict=True)]
        shown, graphs = zip(*map(offer_graph, rows), strict=True)
        batch = GraphBatch.of(graphs)
        scores, values = self.network(batch)
        state, action = batch.edge_state, np.concatenate(shown)
        fits = seen["action_mask"][state, action] != 0  # the others are offered already
        logits = scores.new_full(seen["action_mask"].shape, NEVER)
        logits[state[fits], action[fits]] = scores[fits]
        is_full = np.bincount(state[fits], minlength=len(rows)) == 0
        logits[np.flatnonzero(is_full | list(map(may_send_early, rows))), -1] = SEND_SCORE
        return logits, values


def _require_fitting_spaces(observation_space: spaces.Space[Any], action_space: spaces.Space[Any]) -> None:
    boxes = observation_space.spaces if isinstance(observation_space, spaces.Dict) else {}
    if "arriving_edge" in boxes:
        raise NotApplicableError(
            "GraphPolicy chooses among all free edges, so it cannot play StochMatchArrival-v0; use MultiInputPolicy"
        )
    require(
        boxes.keys() >= {*BY_EDGE, "patience", "action_mask"}, "GraphPolicy needs the observations of StochMatch-v0"
    )
    fits = isinstance(action_space, spaces.Discrete) and boxes["action_mask"].shape == (action_space.n,)
    require(fits, "GraphPolicy needs one action for each edge and one to stop, as in StochMatch-v0")


def _check_observations(seen: Observation) -> None:
    """Refuse arrays of a wrong shape or range. Compiled code indexes with them, and takes roots and logarithms."""
    require(seen.keys() >= {*BY_EDGE, "patience", "action_mask"}, "GraphPolicy needs the observations of StochMatch-v0")
    (count, actions), vertices = seen["action_mask"].shape, seen["patience"].shape[-1]
    require(seen["patience"].shape == (count, vertices), "'patience' needs a row for each observation")
    for key in BY_EDGE:
        require(seen[key].shape == (count, actions - 1), f"{key!r} must be one shorter than 'action_mask'")
    last_vertex = max(vertices - 1, 0)
    limits = {
        "edge_u": last_vertex,
        "edge_v": last_vertex,
        "weight": np.float32(MAX_WEIGHT),
        "prob": 1,
        "patience": MAX_PATIENCE,
    }
    if "offered" in seen:
        limits |= {"offered": 1, "capacity": MAX_PATIENCE, "rounds_left": MAX_PATIENCE}
    for key, most in limits.items():
        values = seen[key]
        is_count = key not in ("weight", "prob")
        is_valid = (values >= 0) & (values <= most)
        if is_count:
            is_valid &= values == values.round()
        if not is_valid.all():
            kind = "whole numbers" if is_count else "numbers"
            raise StochMatchError(
                f"{key!r} holds {values[~is_valid][0]:g}, and GraphPolicy needs {kind} from 0 to {most:g}; "
                "it reads raw observations, so leave out VecNormalize or give it norm_obs=False"
            )
    state, action = np.nonzero(seen["action_mask"][:, :-1] + seen.get("offered", 0))
    for end in ("edge_u", "edge_v"):
        left = seen["patience"][state, seen[end][state, action].astype(np.int64)]
        require((left > 0).all(), "the mask allows an edge with no patience left at one end")
