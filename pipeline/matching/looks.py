"""How upright a picture looks at each quarter turn, to a network that places pieces."""

import dataclasses
from collections.abc import Callable

import numpy as np
import torch
from PIL import Image

from ...model.config import Inputs
from ...model.vlhsa import VLHSA
from ..pictures.geometry import PIECE
from ..runtime.precision import autocast

# The picture is cut afresh into 3x3. Across so wide a gap, the network must go by what the pieces show.
CUTS, GAP = 3, 48
SIDE = CUTS * (PIECE + GAP) - GAP
# Nine pieces seen five ways are far from independent. Times this, their scores are log-odds on validation pictures.
LOOKS_WEIGHT = 0.125
# From an RGB picture to the log-odds that it needs each anticlockwise quarter turn.
Looks = Callable[[Image.Image], np.ndarray]


@torch.inference_mode()
def network_looks(network: VLHSA, picture: Image.Image) -> np.ndarray:
    """Every turn is shown to the network, as upright and as turned, so that its liking for one cancels out."""
    square, cells = np.asarray(picture.resize((SIDE, SIDE))), np.arange(CUTS * CUTS)
    corners = (PIECE + GAP) * np.column_stack(np.divmod(cells, CUTS))
    views = [[np.rot90(square, by)[y : y + PIECE, x : x + PIECE] for y, x in corners] for by in range(4)]
    gap, anchors = torch.full((4,), float(GAP)), torch.full((4, len(cells)), -1)
    inputs = Inputs((CUTS, CUTS), gap, anchors, torch.tensor(np.array(views))).map(lambda x: x.to(network.device))
    with autocast(network.device):
        outputs = [network(dataclasses.replace(inputs, turned=turned)).positions for turned in (False, True)]
    upright, turned = (logits.float().log_softmax(-1).cpu().numpy() for logits in outputs)
    scores, turned = upright[:, cells, cells].sum(1), turned.reshape(4, len(cells), 4, -1)
    for shown, more in np.ndindex(4, 4):
        moved = np.rot90(cells.reshape(CUTS, CUTS), more).ravel()
        scores[(shown + more) % 4] += turned[shown, moved, more, cells].sum() / 2
    return LOOKS_WEIGHT * scores.astype(float)
