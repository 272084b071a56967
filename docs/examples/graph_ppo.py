"""PPO with a small graph network, in one file.

python graph_ppo.py --seed 0 --out agent.pt
stochmatch compare --suite v2 --tier medium --policy graph_ppo:Agent:path=agent.pt --policy greedy-weight
"""

import argparse

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn

from stochmatch_env import Policy

NUM_ENVS, NUM_STEPS, MINIBATCHES, EPOCHS = 128, 16, 8, 2
LEARNING_RATE, GAE_LAMBDA, CLIP, VALUE_WEIGHT = 3e-3, 0.7, 0.2, 0.5
WIDTH, LAYERS = 32, 2

Observations = dict[str, Tensor]


class Network(nn.Module):
    """Each free edge has a state at each of its two ends. All edges share the weights, so it plays any size."""

    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Linear(8, WIDTH)
        self.from_vertex = nn.ModuleList(nn.Linear(WIDTH, WIDTH) for _ in range(LAYERS))
        self.from_edge = nn.ModuleList(nn.Linear(2 * WIDTH, WIDTH) for _ in range(LAYERS))
        self.actor = nn.Sequential(nn.Linear(WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, 1))
        self.critic = nn.Sequential(nn.Linear(WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, 1))

    def forward(self, obs: Observations) -> tuple[Tensor, Tensor]:
        """The logits of the actions and the value, for each row of a batch of observations."""
        rows, vertices = obs["patience"].shape
        row, edge = obs["action_mask"][:, :-1].nonzero(as_tuple=True)  # the free edges of all rows form one graph
        ends = torch.stack([obs["edge_u"][row, edge], obs["edge_v"][row, edge]]) + row * vertices

        def at_vertices(at_ends: Tensor) -> Tensor:
            return at_ends.new_zeros(rows * vertices, at_ends.shape[-1]).index_add(
                0, ends.ravel(), at_ends.flatten(0, 1)
            )

        weight = obs["weight"] / obs["weight"].amax(dim=1, keepdim=True).clamp(min=1e-30)
        weight, prob = (each[row, edge].expand(2, -1) for each in (weight, obs["prob"]))
        gain = weight * prob
        totals = at_vertices(torch.stack([torch.ones_like(gain), gain, prob], dim=2))
        degree, rival_gain, rival_prob = totals[ends].unbind(dim=2)
        left = torch.minimum(obs["patience"].ravel()[ends], degree)
        shares = gain / rival_gain.clamp(min=1e-30), rival_prob / (1 + rival_prob)
        inputs = torch.stack([weight, prob, gain, 1 / left, 1 / degree, left / degree, *shares], dim=2)

        state, degree = self.embed(4 * inputs - 2).relu(), totals[:, :1].clamp(min=1)
        for from_vertex, from_edge in zip(self.from_vertex, self.from_edge, strict=True):
            hidden = (state + from_vertex(at_vertices(state) / degree)[ends]).relu()  # hear the other edges of this end
            state = state + from_edge(torch.cat([hidden, hidden.flip(0)], dim=2))  # and then the other end

        logits = torch.full(obs["action_mask"].shape, -1e9)
        logits[:, -1] = -1e6  # stopping never pays, so it is chosen only when no edge is free
        logits[row, edge] = self.actor(state.sum(dim=0)).squeeze(1)
        worth = self.critic(at_vertices(state) / degree).squeeze(1) * (totals[:, 0] > 0)
        return logits, worth.view(rows, vertices).sum(dim=1) / 4


class Agent(Policy):
    """The trained network as a policy, for `stochmatch compare`. It takes its favourite action."""

    plays_rounds = False

    def __init__(self, path: str = "agent.pt") -> None:
        self.network = Network()
        self.network.load_state_dict(torch.load(path))
        torch.set_num_threads(1)  # compare has a process for each core

    @torch.no_grad()
    def act(self, obs: dict[str, np.ndarray]) -> int:
        logits, _ = self.network({key: torch.as_tensor(array)[None] for key, array in obs.items()})
        return int(logits.argmax())


def train(seed: int, steps: int) -> Network:
    torch.manual_seed(seed)
    envs = gym.make_vec("StochMatch-v0", NUM_ENVS, reward="expected", autoreset_mode="SameStep", on_illegal="raise")
    network = Network()
    optimizer = torch.optim.Adam(network.parameters(), LEARNING_RATE)
    obs = {key: torch.as_tensor(array) for key, array in envs.reset(seed=seed)[0].items()}
    updates = max(steps // (NUM_ENVS * NUM_STEPS), 1)
    earned = episodes = 0
    for update in range(updates):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - update / updates)

        # Play.
        seen, played = [], []
        with torch.no_grad():
            for _ in range(NUM_STEPS):
                logits, value = network(obs)
                choice = torch.distributions.Categorical(logits=logits)
                action = choice.sample()
                arrays, reward, terminated, _, _ = envs.step(action.numpy())
                seen.append(obs)
                played.append((action, choice.log_prob(action), value, torch.tensor(reward), torch.tensor(terminated)))
                obs = {key: torch.as_tensor(array) for key, array in arrays.items()}
            _, next_value = network(obs)
        actions, log_probs, values, rewards, ended = map(torch.stack, zip(*played, strict=True))

        # Estimate the advantages, without discounting.
        advantages, advantage = torch.zeros_like(values), torch.zeros(NUM_ENVS)
        for step in reversed(range(NUM_STEPS)):
            to_come = torch.where(ended[step], 0, next_value + GAE_LAMBDA * advantage)
            advantages[step] = advantage = rewards[step] + to_come - values[step]
            next_value = values[step]

        # Learn.
        batch = {key: torch.cat([each[key] for each in seen]) for key in obs}
        actions, log_probs, returns, advantages = map(
            torch.ravel, (actions, log_probs, values + advantages, advantages)
        )
        for part in torch.cat([torch.randperm(len(actions)) for _ in range(EPOCHS)]).chunk(EPOCHS * MINIBATCHES):
            logits, value = network({key: tensor[part] for key, tensor in batch.items()})
            ratio = (torch.distributions.Categorical(logits=logits).log_prob(actions[part]) - log_probs[part]).exp()
            advantage = (advantages[part] - advantages[part].mean()) / advantages[part].std()
            policy_loss = -torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage).mean()
            optimizer.zero_grad()
            (policy_loss + VALUE_WEIGHT * (value - returns[part]).square().mean()).backward()
            nn.utils.clip_grad_norm_(network.parameters(), 0.5)
            optimizer.step()

        earned, episodes = earned + rewards.sum().item(), episodes + ended.sum().item()
        if update % 20 == 19:
            print(f"{(update + 1) * len(actions):,} steps: {earned / episodes:.2f} for each episode")
            earned = episodes = 0
    return network


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train a graph network on StochMatch-v0.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=250_000)
    parser.add_argument("--out", default="agent.pt")
    arguments = parser.parse_args()
    torch.save(train(arguments.seed, arguments.steps).state_dict(), arguments.out)
