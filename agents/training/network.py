"""The graph network, in torch. Its weights are shared by all edges, so it plays any size."""

import functools

import torch
from torch import Tensor, nn

from agents.architecture import Architecture
from agents.network.features import GraphBatch
from agents.training import pooling
from stochmatch_env.array_types import Floats

STARTS_SMALL = ("to_half", "to_edge", "score", "value")  # so that every layer starts near the identity


class GraphNetwork(nn.Module):
    """A message-passing network in which each edge has two halves, one at each end, and each half has a state.

    In each layer, every vertex pools its halves (mean and maximum). A half combines that with its own
    state, and passes the result to both halves of its edge. The score of an edge is read from its two
    halves, and the value of a state is a sum over its vertices.
    """

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture = architecture
        self.tensors = nn.ParameterDict()
        for name, shape in (architecture.shapes() | architecture.critic_shapes()).items():
            size = 0.2 if name in STARTS_SMALL else 1.0
            spread = 0.0 if name.endswith("bias") else size / shape[-2] ** 0.5
            self.tensors[name] = nn.Parameter(spread * torch.randn(shape))

    def forward(self, batch: GraphBatch) -> tuple[Tensor, Tensor]:
        """The score of each edge, and the value of each state."""
        tensors, width = self.tensors, self.architecture.width
        ends, inputs, _, vertex_state, scale = (torch.as_tensor(part, device=self.device) for part in batch)
        owner = ends.flatten()
        pool = functools.partial(
            pooling.pool, owner=owner, share=1 / torch.bincount(owner, minlength=len(vertex_state))
        )

        def join_halves(state: Tensor) -> Tensor:
            return torch.add(*state.view(-1, 2, width).unbind(dim=1))

        state = torch.addmm(tensors["embed_bias"], inputs.flatten(0, 1), tensors["embed"]).relu_()
        for layer in range(self.architecture.layers):
            message = torch.addmm(tensors["vertex_bias"][layer], pool(state), tensors["from_vertex"][layer])
            hidden = message.index_select(0, owner).addmm_(state, tensors["from_half"][layer]).relu_()
            shared = join_halves(hidden) @ tensors["to_edge"][layer]
            state = torch.addmm(state, hidden, tensors["to_half"][layer]).view(-1, 2, width)
            state = (state + shared.unsqueeze(1)).flatten(0, 1)
        scores = torch.addmm(tensors["head_bias"], join_halves(state), tensors["head"]).relu_() @ tensors["score"]
        worth = torch.addmm(tensors["critic_bias"], pool(state), tensors["critic"]).relu_() @ tensors["value"]
        return scores.squeeze(1), scale * torch.zeros_like(scale).index_add(0, vertex_state, worth.squeeze(1))

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device

    def export(self) -> dict[str, Floats]:
        return {name: tensor.detach().cpu().numpy().copy() for name, tensor in self.tensors.items()}

    def restore(self, tensors: dict[str, Floats]) -> None:
        self.tensors.load_state_dict({name: torch.tensor(tensors[name]) for name in self.tensors})
