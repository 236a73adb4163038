"""The Muon optimiser (Jordan et al. 2024). PyTorch's own takes no convolutions, and is slow on a processor."""

from __future__ import annotations

from collections.abc import Sequence

import torch

_MOMENTUM = 0.95
# The share by which the weights shrink in a step, over the rate.
_DECAY = 0.02
# The published coefficients of a Newton–Schulz iteration, which takes a matrix's singular values to about 1.
_QUINTIC = (3.4445, -4.7750, 2.0315)
_ITERATIONS = 5


class Muon(torch.optim.Optimizer):
    """Momentum, whose step for each layer is replaced by the nearest orthogonal matrix."""

    def __init__(self, weights: Sequence[torch.Tensor], rate: float) -> None:
        super().__init__(weights, {"lr": rate})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for weight in group["params"]:
            gradient = weight.grad.reshape(len(weight), -1)
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(gradient))
            momentum.lerp_(gradient, 1 - _MOMENTUM)
            direction = _orthogonalised(gradient.lerp(momentum, _MOMENTUM))
            weight.mul_(1 - group["lr"] * _DECAY)
            weight.sub_(direction.reshape(weight.shape), alpha=group["lr"])


def _orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    linear, cubic, quintic = _QUINTIC
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(_ITERATIONS):
        square = matrix @ matrix.T
        matrix = torch.addmm(
            matrix, torch.addmm(square, square, square, beta=cubic, alpha=quintic), matrix, beta=linear
        )
    return matrix
