"""A small network that walks round the patches found on a ground, and says which are pieces and of what shape."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

SHAPES = ("grid", "free", "jigsaw", "strips")
STEPS = 128
STEP_SIGNS = 5
PATCH_SIGNS = 19
WIDTH = 48


class Judged(NamedTuple):
    """All are log-odds."""

    pieces: Tensor  # (patches,): that each is a piece
    sound: Tensor  # (pictures,): that the ground was the right one, and pieces lie on it
    shapes: Tensor  # (pictures, shapes)


def _layers(inputs: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, 2 * WIDTH), nn.GELU(), nn.Dropout(0.1), nn.Linear(2 * WIDTH, outputs))


def _mean_by_picture(values: Tensor, weights: Tensor, pictures: Tensor) -> Tensor:
    weighted = torch.cat([values * weights, weights], 1)
    sums = weighted.new_zeros(int(pictures.max()) + 1, weighted.shape[1]).index_add(0, pictures, weighted)
    return sums[:, :-1] / (sums[:, -1:] + 1e-3)


class ShapeNet(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        widths = (STEP_SIGNS, WIDTH // 2, WIDTH // 2, WIDTH // 2)
        self.walk = nn.Sequential(
            *(
                layer
                for inputs, outputs in zip(widths, widths[1:])
                for layer in (nn.Conv1d(inputs, outputs, 7, 2, 3, padding_mode="circular"), nn.GELU())
            )
        )
        self.alone = _layers(WIDTH + PATCH_SIGNS, WIDTH)
        self.among_others = _layers(2 * WIDTH, 1)
        self.whole = _layers(2 * WIDTH + 1, 1 + len(SHAPES))

    def forward(self, steps: Tensor, signs: Tensor, weights: Tensor, pictures: Tensor) -> Judged:
        """Each patch has its `steps` and `signs`, its share of a say, and the number of its picture."""
        walked = self.walk(steps)
        codes, weights = self.alone(torch.cat([walked.mean(2), walked.amax(2), signs], 1)), weights[:, None]
        everything = _mean_by_picture(codes, weights, pictures)
        pieces = self.among_others(torch.cat([codes, everything[pictures]], 1))
        chances = pieces.sigmoid().detach()
        kept, share = _mean_by_picture(codes, weights * chances, pictures), _mean_by_picture(chances, weights, pictures)
        whole = self.whole(torch.cat([everything, kept, share], 1))
        return Judged(pieces[:, 0], whole[:, 0], whole[:, 1:])
