"""Fit the linear probe that judges which way up a picture belongs."""

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from ...model.patches.way_up import every_turn_logits
from ..matching.loaded import Model
from ..matching.looks import SIDE
from ..pictures.augment import reframe
from ..pictures.geometry import Geometry
from ..runtime.progress import progress
from .batches import TrainingBatches
from .blending import MOST_PUZZLES
from .fitting import fitted

# The most training pictures that the probe learns from.
MOST_PICTURES = 600
# The smallest crop, as a share of the picture's side.
TIGHTEST_ZOOM = 0.6
# How strongly the probe's weights are drawn towards 0.
RIDGE = 400.0


def fit_way_up(model: Model, batches: TrainingBatches) -> Tensor:
    """A logistic fit on training pictures, scaled to give log-odds on validation pictures."""
    square = Geometry((1, 1), 0, piece=SIDE)

    def encoded(split: str, most: int) -> Tensor:
        """(pictures, 4, views, width), at each turn."""
        share = []
        for row in progress(batches.own_rows(split, most), "Learning the way up"):
            rng = np.random.default_rng(row)
            picture = reframe(batches.data.puzzles.picture(row), square, min(1, rng.uniform(TIGHTEST_ZOOM, 1.4)), rng)
            share.append(model.whole_features(Image.fromarray(picture)))
        return torch.from_numpy(np.stack([one for part in batches.ranks.gather(share) for one in part]))

    train, val = encoded("train", MOST_PICTURES), encoded("val", MOST_PUZZLES)
    weights = fitted(torch.zeros(model.config.whole_width, 4), lambda tried: every_turn_logits(train, tried), RIDGE)
    logits = every_turn_logits(val, weights)
    return weights * fitted(torch.zeros(1), logits.mul, least=0)
