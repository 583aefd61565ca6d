"""Solve a split's puzzles, and only then compare with the truth."""

import dataclasses
from collections.abc import Iterator, Mapping

import numpy as np

from ...cache.puzzles import Entry
from ...cache.texts import Embedded
from ..assembly.answer import Pin, Request
from ..matching.example import Example
from ..matching.loaded import Model
from ..matching.network import batch_size
from ..matching.puzzle import Puzzle
from ..matching.sides.matches import match_batch
from ..pictures.geometry import PIECE
from ..runtime.progress import progress
from ..runtime.stopping import Stopper
from ..solving.stages import assemble, rate
from .dealing import dealt
from .examples import CachedPuzzles
from .metrics import Marks
from .verdict import judge


@dataclasses.dataclass(frozen=True)
class Outcome:
    """One solved puzzle. Arrays are by slot."""

    row: int
    entry: Entry
    truth: np.ndarray
    predicted: np.ndarray
    right: np.ndarray  # in its place, and the right way up
    free: np.ndarray  # false for a piece whose position was given
    marks: Marks
    piece_confidence: np.ndarray
    confidence: float  # NaN where another method gave none, as above
    search_fault: bool = False  # the true layout scores higher than the one found
    caption: str = ""
    words: list[str] = dataclasses.field(default_factory=list)
    attention: np.ndarray | None = None  # (N, words)


def request_for(example: Example) -> Request:
    """A fixed centre is a pin. One turn of the whole picture is forgiven, so the way up is not judged."""
    pins = {slot: Pin(*divmod(position, example.grid[1])) for slot, position in example.pins.items()}
    return Request(pins, any_way_up=True)


def solve_rows(
    model: Model,
    data: CachedPuzzles,
    rows: list[int],
    center: str,
    decoder: str,
    captions: Mapping[int, Embedded | None],
    rotate: bool = False,
) -> Iterator[Outcome]:
    def set_puzzle(row: int) -> tuple[Puzzle, np.ndarray]:
        """The stored pieces with their masks, as a user would give them, and their labels."""
        example, _ = data.labelled(row, center, np.random.default_rng(row))
        example = dataclasses.replace(example, caption=captions.get(row, example.caption))
        one = dealt(data.puzzles, row, center, rotate)
        gap = data.gap and data.gap * one.pieces.shape[1] / PIECE
        puzzle = Puzzle(f"row {row}", list(one.pieces), data.grid, rotate, gap, cached=example, decoder=decoder)
        return puzzle, one.positions + one.turns * (len(one.pieces) + 1)

    size = batch_size(model.network, data.grid[0] * data.grid[1])
    for start in progress(range(0, len(rows), size), "Solving"):
        puzzles, truths = zip(*map(set_puzzle, chunk := rows[start : start + size]))
        for row, matches, labels in zip(chunk, match_batch(model, list(puzzles)), truths):
            example, order = matches.puzzle.cached, matches.slots.order
            assert example is not None
            placing = assemble(model, matches, request_for(example), Stopper())
            group, caption = rate(model, matches, placing).groups[0], example.caption
            verdict = judge(placing.board, labels, rotate)
            piece_confidence = np.zeros(len(labels))
            piece_confidence[group.pieces] = group.piece_confidence
            objective, layout = placing.decoded.objective, placing.decoded.layout
            true_turns = labels[order] // (len(labels) + 1)
            whole = len(placing.kept) == len(labels)
            true_total = objective.total_of_positions(verdict.truth[order], true_turns) if whole else -np.inf
            yield Outcome(
                row=row,
                entry=data.puzzles.entries[row],
                truth=verdict.truth,
                predicted=verdict.predicted,
                right=verdict.right,
                free=example.anchors < 0,
                marks=verdict.marks(len(example.pins)),
                piece_confidence=piece_confidence,
                confidence=group.confidence,
                search_fault=true_total > objective.total(layout) + 1e-6,
                caption=caption.text if caption else "",
                words=caption.words if caption else [],
                attention=matches.attention[:, : len(caption.words)]
                if caption and matches.attention is not None
                else None,
            )


def piece_hits(outcomes: list[Outcome]) -> tuple[np.ndarray, np.ndarray]:
    """The confidence of every piece that has one and was not given, and whether it was right."""
    confidence = np.concatenate([one.piece_confidence[one.free] for one in outcomes])
    right, rated = np.concatenate([one.right[one.free] for one in outcomes]), ~np.isnan(confidence)
    return confidence[rated], right[rated]
