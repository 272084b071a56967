"""Muon for the matrices, and AdamW for the rest. On these small networks it needs a fraction of Adam's steps.

torch's own Muon takes no stacks of matrices, which is how the layers are stored, and needs a later torch than we do.
"""

from typing import Any

import torch
from torch import Tensor, nn

MOMENTUM, WEIGHT_DECAY = 0.95, 0.02
NEWTON_SCHULZ_STEPS = 5
NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)  # Jordan et al.'s coefficients


class Muon(torch.optim.AdamW):
    def __init__(self, tensors: nn.ParameterDict) -> None:
        super().__init__(tensors.values(), weight_decay=WEIGHT_DECAY)
        self._matrices = [
            tensor for name, tensor in tensors.items() if not name.endswith("bias") and tensor.shape[-1] > 1
        ]

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        rate = self.param_groups[0]["lr"]
        for matrix in self._matrices:
            if matrix.grad is not None:
                momentum = self.state[matrix].setdefault("exp_avg", torch.zeros_like(matrix))
                momentum.lerp_(matrix.grad, 1 - MOMENTUM)
                update = _orthogonalized(matrix.grad.lerp(momentum, MOMENTUM))  # Nesterov's look-ahead
                # This scale gives the update the size of Adam's, so that one learning rate serves both.
                matrix.mul_(1 - rate * WEIGHT_DECAY).sub_(update, alpha=0.2 * rate * max(matrix.shape[-2:]) ** 0.5)
                matrix.grad = None  # so AdamW passes it over
        super().step()


def _orthogonalized(matrices: Tensor) -> Tensor:
    """Bring the singular values of each matrix near 1, by Newton-Schulz steps."""
    if matrices.shape[-2] > matrices.shape[-1]:
        return _orthogonalized(matrices.mT).mT
    linear, cubic, quintic = NEWTON_SCHULZ
    stack = matrices.reshape(-1, *matrices.shape[-2:])
    stack = stack / (stack.norm(dim=(1, 2), keepdim=True) + 1e-9)
    for _ in range(NEWTON_SCHULZ_STEPS):
        gram = stack @ stack.mT
        stack = torch.baddbmm(stack, torch.baddbmm(gram, gram, gram, beta=cubic, alpha=quintic), stack, beta=linear)
    return stack.reshape(matrices.shape)
