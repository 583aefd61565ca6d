"""A stored puzzle as it is set to a solver, ours or another's."""

import dataclasses

import numpy as np

from ...cache.puzzles import Puzzles
from ...cache.versioned import fingerprint
from ..pictures.damage import turn_at_random
from .examples import deal


@dataclasses.dataclass(frozen=True)
class Dealt:
    """Arrays are by slot."""

    name: str  # changes with the deal, so that answers to an older export are not scored against a newer truth
    pieces: np.ndarray
    given: np.ndarray  # true for a fixed centre
    positions: np.ndarray
    turns: np.ndarray  # anticlockwise quarter turns that set each piece upright

    @property
    def files(self) -> list[str]:
        return [f"piece-{slot:0{len(str(len(self.pieces)))}}.png" for slot in range(len(self.pieces))]


def dealt(puzzles: Puzzles, row: int, center: str, rotate: bool) -> Dealt:
    """The slots are those of `CachedPuzzles.labelled` with a generator seeded by the row."""
    rng, positions, header = np.random.default_rng(row), puzzles.positions(row), puzzles.header
    order, anchors = deal(positions, header["grid"], center, rng)
    pieces = puzzles.pieces(row)[order]
    pieces, turns = turn_at_random(pieces, rng) if rotate else (pieces, np.zeros_like(order))
    name = f"{puzzles.entries[row].id}-{fingerprint(puzzles.fingerprint, center, rotate)[:4]}"
    return Dealt(name, pieces, anchors >= 0, positions[order], turns)
