"""How much an assembled picture looks like a whole one, read linearly from a frozen encoder's view of it."""

import numpy as np
import torch
from torch import Tensor, nn


def size_class(grid: tuple[int, int]) -> int:
    """0 up to 3x3, and 1 beyond, where a misplaced piece changes less of the picture."""
    return int(max(grid) > 3)


class Judge(nn.Module):
    """It is fitted after the last epoch, and has no say until then."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.weights = nn.Buffer(torch.zeros(width))
        # What its score counts for in a layout's total, for each `size_class`.
        self.say = nn.Buffer(torch.zeros(2))

    def say_on(self, grid: tuple[int, int]) -> float:
        return float(self.say[size_class(grid)])

    def forward(self, features: Tensor) -> np.ndarray:
        """One score for each picture. Only differences between layouts of the same pieces mean anything."""
        return (features.double() @ self.weights.cpu().double()).numpy()
