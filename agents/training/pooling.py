"""How a vertex pools its halves, with a gradient. On the CPU, torch's own maximum took a third of a training step."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import tight_kernel


def pool(state: Tensor, owner: Tensor, share: Tensor) -> Tensor:
    """Pool the halves of each vertex. A row holds their mean, and then their maximum or 0 if that is larger.

    `owner` is the vertex of each half, and `share` is 1 over each vertex's degree.
    """
    if state.device.type == "cpu":
        return _CompiledPool.apply(state, owner, share)  # type: ignore[no-any-return,no-untyped-call]
    return pool_with_torch(state, owner, share)


def pool_with_torch(state: Tensor, owner: Tensor, share: Tensor) -> Tensor:
    blank = state.new_zeros(len(share), state.shape[1])
    most = blank.scatter_reduce(0, owner.unsqueeze(1).expand_as(state), state, "amax")
    return torch.cat([blank.index_add(0, owner, state) * share.unsqueeze(1), most], dim=1)


class _CompiledPool(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, state: Tensor, owner: Tensor, share: Tensor) -> Tensor:
        width = state.shape[1]
        pooled, winner = np.zeros((len(share), 2 * width), np.float32), np.full((len(share), width), -1, np.int32)
        context.graph = owner.numpy(), share.numpy(), winner
        _forward(state.detach().contiguous().numpy(), owner.numpy(), share.numpy(), winner, pooled)
        return torch.from_numpy(pooled)

    @staticmethod
    def backward(context: Any, slope: Tensor) -> tuple[Tensor, None, None]:
        owner, share, winner = context.graph
        by_half = np.empty((len(owner), slope.shape[1] // 2), np.float32)
        _backward(slope.contiguous().numpy(), owner, share, winner, by_half)
        return torch.from_numpy(by_half), None, None


@tight_kernel
def _forward(state: Floats, owner: Ints, share: Floats, winner: Ints, pooled: Floats) -> None:
    """Write `pooled`, and into `winner` the half that gave each maximum, which alone gets its gradient."""
    width = state.shape[1]
    for half, vertex in enumerate(owner):
        own, best, part = state[half], winner[vertex], share[vertex]
        mean, most = pooled[vertex, :width], pooled[vertex, width:]
        for unit in range(width):
            mean[unit] += part * own[unit]
        for unit in range(width):
            best[unit] = np.int32(half) if own[unit] > most[unit] else best[unit]
        for unit in range(width):
            most[unit] = max(most[unit], own[unit])


@tight_kernel
def _backward(slope: Floats, owner: Ints, share: Floats, winner: Ints, by_half: Floats) -> None:
    width = by_half.shape[1]
    for half, vertex in enumerate(owner):
        own, best, part = by_half[half], winner[vertex], share[vertex]
        mean, most = slope[vertex, :width], slope[vertex, width:]
        for unit in range(width):
            own[unit] = part * mean[unit] + np.float32(best[unit] == half) * most[unit]
