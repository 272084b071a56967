"""PPO's update of the network, from one rollout."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from agents.network.features import GraphBatch
from agents.training.network import GraphNetwork
from agents.training.rollouts import NOISE, Step, Stretch
from stochmatch_env.array_types import Floats

MINIBATCHES = 8
CLIP_RANGE, GAE_LAMBDA, MAX_GRADIENT_NORM = 0.2, 0.6, 0.5
EPOCHS, EPOCHS_IN_ROUNDS = 1, 2  # a round takes far longer to play than a probe, so it is used twice
CRITIC_WEIGHT, CRITIC_WEIGHT_IN_ROUNDS = 5.0, 0.5
MAX_LOG_RATIO = 20  # keeps it finite
NEVER = -1e8  # the logit of padding


class Minibatch(NamedTuple):
    graphs: GraphBatch
    actions: Tensor


def update(
    network: GraphNetwork, optimizer: torch.optim.Optimizer, rollout: Sequence[Stretch], rng: np.random.Generator
) -> dict[str, float]:
    """Make PPO's clipped updates, and return the means of its two losses.

    The rollout was played by weights that are one update old. The ratio is clipped around today's weights all the same,
    since clipping around the old ones would spend half the range on the last update.
    """
    in_rounds = network.architecture.plays_rounds
    steps = [step for stretch in rollout for step in stretch.steps]
    parts = np.array_split(rng.permutation(len(steps)), MINIBATCHES)
    batches = [_minibatch([steps[index] for index in part], network) for part in parts]
    with torch.no_grad():
        if in_rounds:
            # The noise counts as if around today's scores. Around the old ones, the ratios of so many edges overflow.
            batches = [batch._replace(actions=network(batch.graphs)[0] + batch.actions) for batch in batches]
        first_log_probs, first_values = zip(*(_judge(network, batch) for batch in batches), strict=True)
        values = np.empty(len(steps))
        values[np.concatenate(parts)] = torch.cat(first_values).cpu().numpy()
        advantages = _advantages(network, rollout, values)
    epochs = EPOCHS_IN_ROUNDS if in_rounds else EPOCHS
    critic_weight = CRITIC_WEIGHT_IN_ROUNDS if in_rounds else CRITIC_WEIGHT
    losses = []
    for number in np.concatenate([rng.permutation(MINIBATCHES) for _ in range(epochs)]):
        log_prob, value = _judge(network, batches[number])
        advantage = value.new_tensor(advantages[parts[number]])
        value_loss = (first_values[number] + advantage - value).square().mean()
        advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
        ratio = (log_prob - first_log_probs[number]).clamp(max=MAX_LOG_RATIO).exp()
        policy_loss = -torch.min(ratio * advantage, ratio.clamp(1 - CLIP_RANGE, 1 + CLIP_RANGE) * advantage).mean()
        optimizer.zero_grad()
        (policy_loss + critic_weight * value_loss).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), MAX_GRADIENT_NORM)
        optimizer.step()
        losses.append((policy_loss.item(), value_loss.item()))
    return dict(zip(("policy_gradient_loss", "value_loss"), np.mean(losses, axis=0).tolist(), strict=True))


def _minibatch(steps: Sequence[Step], network: GraphNetwork) -> Minibatch:
    actions = np.hstack([step.action for step in steps])
    return Minibatch(GraphBatch.of([step.graph for step in steps]), torch.as_tensor(actions, device=network.device))


def _judge(network: GraphNetwork, batch: Minibatch) -> tuple[Tensor, Tensor]:
    """The log-probability of each action, in rounds up to a constant, and the value of each state."""
    scores, values = network(batch.graphs)
    if network.architecture.plays_rounds:
        state = torch.as_tensor(batch.graphs.edge_state, device=scores.device)
        return torch.zeros_like(values).index_add(0, state, -((batch.actions - scores) / NOISE).square() / 2), values
    sizes = np.bincount(batch.graphs.edge_state)
    is_edge = torch.as_tensor(np.arange(sizes.max()) < sizes[:, np.newaxis], device=scores.device)
    log_probs = scores.new_full(is_edge.shape, NEVER).masked_scatter(is_edge, scores).log_softmax(dim=1)
    return log_probs.gather(1, batch.actions.unsqueeze(1)).squeeze(1), values


def _advantages(network: GraphNetwork, rollout: Sequence[Stretch], values: Floats) -> Floats:
    """Generalised advantage estimates, without discounting. The critic values what follows a stretch that is cut."""
    advantages, index = np.empty(len(values)), len(values)
    for steps, next_graph in reversed(rollout):
        next_value = network(GraphBatch.of([next_graph]))[1].item() if next_graph else 0.0
        advantage = 0.0
        for step in reversed(steps):
            index -= 1
            advantages[index] = advantage = step.reward + next_value - values[index] + GAE_LAMBDA * advantage
            next_value = values[index]
    return advantages
