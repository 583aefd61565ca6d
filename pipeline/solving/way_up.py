"""Which way up an assembled picture belongs. Seams cannot tell, so it is judged by its looks."""

import dataclasses

import numpy as np
import torch
from PIL import Image

from ...model.config import Inputs
from ...model.decoding.objective import Decoded
from ..pictures.geometry import PIECE
from ..pictures.images import on_white
from ..runtime.precision import autocast
from .laid_out import LaidOut

# The picture is cut afresh into 3x3. Across so wide a gap, the network must go by what the pieces show.
CUTS, GAP = 3, 48
SIDE = CUTS * (PIECE + GAP) - GAP
# People often lay most pieces upright. If they have, each turn has this chance, over that of a random one.
MOSTLY_UPRIGHT = np.array([0.7, 0.1, 0.1, 0.1]) / 0.25


class WayUp:
    """The network judges the first assembled picture. Each piece keeps its share of that for later ones."""

    def __init__(self, laid: LaidOut) -> None:
        self.laid = laid
        self.shares: np.ndarray | None = None

    def scores(self, decoded: Decoded, kept: np.ndarray) -> np.ndarray:
        """Log-odds for each turn of the whole. `kept` gives the slot of each decoded piece."""
        placed = decoded.positions >= 0
        slots, turns = kept[placed, None], (decoded.turns[placed, None] + np.arange(4)) % 4
        if self.shares is None:
            self.shares = np.zeros((len(self.laid), 4))
            self.shares[slots, turns] = self._looks(self._thumbnail(decoded, kept)) / len(slots)
        as_given = np.log(MOSTLY_UPRIGHT)[(turns + self.laid.laid_turns[slots]) % 4].sum(0)
        return self.shares[slots, turns].sum(0) + np.logaddexp(as_given, 0)

    def _thumbnail(self, decoded: Decoded, kept: np.ndarray) -> np.ndarray:
        rows, columns = decoded.objective.grid
        height, width = -(-SIDE // rows), -(-SIDE // columns)
        picture = Image.new("RGB", (columns * width, rows * height), "grey")
        for slot, position, turn in zip(kept, decoded.positions.tolist(), decoded.turns.tolist()):
            if position >= 0:
                piece = on_white(np.rot90(self.laid.pieces[slot], turn)).resize((width, height))
                picture.paste(piece, (position % columns * width, position // columns * height))
        return np.asarray(picture.resize((SIDE, SIDE)))

    @torch.inference_mode()
    def _looks(self, picture: np.ndarray) -> np.ndarray:
        """Every turn is shown to the network, as upright and as turned, so that its liking for one cancels out."""
        network, cells = self.laid.solver.network, np.arange(CUTS * CUTS)
        corners = (PIECE + GAP) * np.column_stack(np.divmod(cells, CUTS))
        views = [[np.rot90(picture, by)[y : y + PIECE, x : x + PIECE] for y, x in corners] for by in range(4)]
        gap, anchors = torch.full((4,), float(GAP)), torch.full((4, len(cells)), -1)
        inputs = Inputs((CUTS, CUTS), gap, anchors, torch.tensor(np.array(views))).map(lambda x: x.to(network.device))
        with autocast(network.device):
            outputs = [network(dataclasses.replace(inputs, turned=turned)).positions for turned in (False, True)]
        upright, turned = (logits.float().log_softmax(-1).cpu().numpy() for logits in outputs)
        looks, turned = upright[:, cells, cells].sum(1), turned.reshape(4, len(cells), 4, -1)
        for shown, more in np.ndindex(4, 4):
            looks[(shown + more) % 4] += (
                turned[shown, np.rot90(cells.reshape(CUTS, CUTS), more).ravel(), more, cells].sum() / 2
            )
        return looks
