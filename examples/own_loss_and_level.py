"""Train the paper's model with a loss term and a token level of your own, and compare it with the original.

python examples/own_loss_and_level.py WORK [EPOCHS]

WORK has been through `extract-features`. After `vlhsa demo`, vlhsa-demo/work will do.
"""

import sys

import torch
from torch import Tensor, nn

import vlhsa

# That of the recipe `paper-small`.
WIDTH = 64


class CosineAlignment(nn.Module):
    """Each piece takes the words that point its way. This stands in for Equation 5."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.query = nn.Linear(width, width)
        self.sharpness = nn.Parameter(torch.tensor(10.0))

    def forward(self, pieces: Tensor, words: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
        cosines = torch.cosine_similarity(self.query(pieces)[:, :, None], words[:, None], dim=-1)
        attention = (self.sharpness * cosines).masked_fill(~mask[:, None], -torch.inf).softmax(-1)
        return pieces + attention @ words, attention


def crowding(outputs: vlhsa.Outputs, batch: vlhsa.Batch) -> Tensor:
    """Each position should be claimed by one piece. The last logit is no position, so it is left out."""
    claims = outputs.positions[..., :-1].softmax(-1).sum(1)
    return 0.5 * (claims - 1).square().mean(1)


work, epochs = sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 5
levels = {"token": CosineAlignment(WIDTH)}
original = vlhsa.train(work, recipe="paper-small", epochs=epochs)
changed = vlhsa.train(work, recipe="paper-small", epochs=epochs, losses={"crowding": crowding}, levels=levels)
print(vlhsa.evaluate(work, model=vlhsa.load(changed, levels=levels), against=original))
