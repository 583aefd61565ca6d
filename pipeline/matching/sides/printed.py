"""Scores for the tiles of a written page, from the ink network."""

from typing import NamedTuple

import cv2
import numpy as np
import torch

from ....model.decoding.objective import Grid, Scores
from ....model.decoding.odds import log_softmax, logsumexp
from ....model.decoding.seam_choices import IMPOSSIBLE
from ....model.ink import BEYOND, DEPTH, ENLARGED, FAINT, STEP, WORN, InkNetwork, facing
from ...pictures.masks import visible
from ...pictures.paper import paper_levels
from .all_pairs import AllPairs, Learned
from .exact_edges import ExactEdges
from .lines import lines_odds
from .slots import Slots

# Up to this many tiles, upright and turned, since every seam gets a score.
MOST_TILES = {False: 600, True: 300}
# In the network's pixels. Cuts are read as worn and as clean, each with its spacing of strokes and its lost paper.
LOOKS = ((6.0, WORN), (8.0, 0))
# In spacings of strokes. Across a wider gap, whole letters are lost.
WIDEST_GAP = 2
# Tiles show writing if a printed step gives at least these log-odds that its lines run one way and not the other.
WRITING = 0.12
# The share that the network's log-odds are worth, since the steps of a seam are not independent.
WORTH = 0.7
# The same for those of the network for pictures, which are added in a small puzzle.
PICTURE_WORTH = 0.4
# And for those of exact edges, which take a page that has lost a pixel or two for an unworn one.
EXACT_WORTH = 1 / 3
# The quarter turns that bring the right, left, lower and upper side to the left.
TO_LEFT = (2, 0, 3, 1)


class Printed(NamedTuple):
    seams: np.ndarray  # log-odds, in the shape of `Scores.seams`
    turns: np.ndarray  # for each tile, the log-odds of each turn that it may need

    def added_to(self, pictured: Learned | None, exact: ExactEdges | None) -> AllPairs:
        def learned(grid: Grid, anchors: tuple[int, ...]) -> Scores:
            positions, seams = self.turns.repeat(grid[0] * grid[1] + 1, 1), self.seams
            if pictured and (scores := pictured(grid, anchors)).seams is not None:
                positions, seams = positions + PICTURE_WORTH * scores.positions, seams + PICTURE_WORTH * scores.seams
            return Scores(grid, log_softmax(positions), log_softmax(seams))

        return AllPairs(len(self.seams), learned, exact, exact_worth=EXACT_WORTH)


def read_print(network: InkNetwork, slots: Slots, spacing: float, turned: bool, gap: float | None) -> Printed | None:
    """None unless the tiles show lines of writing."""
    count, found = len(slots.pieces), list[Printed]()
    if not 1 < count <= MOST_TILES[turned] or (gap or 0) > WIDEST_GAP * spacing:
        return None
    for wanted, lost in LOOKS:
        codes, ups, printed = zip(*_read_sides(network, slots, wanted / spacing, lost, turned))
        lying, odds = np.sum(ups, 0), np.full((count, 4, count, 4), IMPOSSIBLE)
        if not found and np.abs(lying @ [1, -1, 1, -1]).sum() <= WRITING * sum(printed):
            return None
        for own, other in np.ndindex(4, 4):
            if other == own ^ 1 or (turned and (own // 2 == other // 2 or not slots.oblong)):
                odds[:, own, :, other] = WORTH * (codes[own].flatten(1) @ facing(codes[other]).flatten(1).T).numpy()
        if not turned and lying.sum(0) @ [1, -1, 1, -1] > 0:
            odds += lines_odds(slots.pieces, spacing, 2 * lost * spacing / wanted if gap is None else gap)
        odds[np.arange(count), :, np.arange(count)] = IMPOSSIBLE
        odds = np.pad(odds.reshape(count, 4, -1) if turned else odds.max(3), ((0, 0), (0, 0), (0, 1)))
        found.append(Printed(odds, lying[:, [0, 3, 2, 1]] if turned else np.zeros((count, 1))))
    # The look under which the sides find the likelier partners.
    return max(found, key=lambda one: logsumexp(one.seams).sum())


@torch.inference_mode()
def _read_sides(
    network: InkNetwork, slots: Slots, zoom: float, lost: int, turned: bool
) -> list[tuple[torch.Tensor, np.ndarray, int]]:
    """For each of the four sides: the tiles' codes, the evidence of their quarter turns, and the printed steps."""
    size = np.median([piece.shape[1::-1] for piece in slots.pieces], 0)
    size = size if slots.oblong or not turned else size.mean().repeat(2)
    size = STEP * (size * min(zoom, ENLARGED) / STEP).round().astype(int).clip(1)
    white = np.median([paper_levels(piece)[1] for piece in slots.pieces])
    inks = [visible(piece) * (1 - cv2.cvtColor(piece[..., :3], cv2.COLOR_RGB2GRAY) / white) for piece in slots.pieces]
    ink = np.stack([cv2.resize(one.clip(0), size.tolist(), interpolation=cv2.INTER_AREA) for one in inks])
    found = []
    for turn in TO_LEFT:
        bands = np.pad(np.rot90(ink, turn, (1, 2)), ((0, 0), (0, 0), (lost, DEPTH)), constant_values=BEYOND)[
            ..., :DEPTH
        ]
        codes, ups = (one.cpu() for one in network(torch.from_numpy(bands).to(network.out.weight)))
        printed = bands.reshape(len(bands), -1, STEP * DEPTH).max(2) > FAINT
        found.append((codes, np.roll((ups.numpy() * printed[..., None]).sum(1), -turn, 1), printed.sum()))
    return found
