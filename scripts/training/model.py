"""The network in PyTorch. core/steps/relief/network.py is the same in NumPy, and reads these weights by their names."""

from __future__ import annotations

import torch
from torch import nn
from torch.nn import functional

from drumhead.core.steps.relief.network import OUTPUTS, WIDTHS


class Pair(nn.Module):
    """Two 3 × 3 convolutions, added to what they are given. It starts as nothing, so that a deep network trains."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(width, width, 3, padding=1)
        self.second = nn.Conv2d(width, width, 3, padding=1)
        nn.init.kaiming_normal_(self.first.weight)
        nn.init.zeros_(self.second.weight)

    def forward(self, image: torch.Tensor) -> torch.Tensor:
        return image + self.second(functional.silu(self.first(image)))


class UNet(nn.Module):
    def __init__(self, layers: int) -> None:
        super().__init__()
        self.stem = nn.Conv2d(layers, WIDTHS[0], 3, padding=1)
        self.down = nn.ModuleList(Pair(width) for width in WIDTHS)
        self.widen = nn.ModuleList(nn.Conv2d(fine, coarse, 1) for fine, coarse in zip(WIDTHS, WIDTHS[1:]))
        self.narrow = nn.ModuleList(nn.Conv2d(coarse, fine, 1) for fine, coarse in zip(WIDTHS, WIDTHS[1:]))
        self.up = nn.ModuleList(Pair(width) for width in WIDTHS[:-1])
        self.head = nn.Conv2d(WIDTHS[0], OUTPUTS, 1)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(self, layers: torch.Tensor) -> torch.Tensor:
        return self.head(self._level(self.stem(layers), 0))

    def _level(self, image: torch.Tensor, level: int) -> torch.Tensor:
        image = self.down[level](image)
        if level == len(WIDTHS) - 1:
            return image
        coarse = self._level(self.widen[level](functional.avg_pool2d(image, 2)), level + 1)
        back = functional.interpolate(self.narrow[level](coarse), scale_factor=2, mode="bilinear")
        return self.up[level](image + back)
