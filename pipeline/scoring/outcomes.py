"""Solve a split's puzzles, and only then compare with the truth."""

import dataclasses
from collections.abc import Iterator, Mapping

import numpy as np

from ...cache.puzzles import Entry
from ...cache.texts import Embedded
from ..runtime.progress import progress
from ..work.trained import Trained
from .examples import CachedPuzzles, Labelled, to_inputs, turned
from .metrics import Marks
from .predict import batch_size, decode, run_network, to_scores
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
    confidence: float
    search_fault: bool  # the true layout scores higher than the one found
    caption: str
    words: list[str]
    attention: np.ndarray | None  # (N, words)


def solve_rows(
    model: Trained,
    data: CachedPuzzles,
    rows: list[int],
    center: str,
    decoder: str,
    captions: Mapping[int, Embedded | None],
    rotate: bool = False,
) -> Iterator[Outcome]:
    def dealt_row(row: int) -> Labelled:
        rng = np.random.default_rng(row)
        labelled = data.labelled(row, center, rng)
        return turned(labelled, rng) if rotate else labelled

    network, calibration = model.network, model.calibration("turned" if rotate else decoder)
    size = batch_size(network, data.grid[0] * data.grid[1])
    for start in progress(range(0, len(rows), size), "Solving"):
        chunk = rows[start : start + size]
        dealt, truths = zip(*map(dealt_row, chunk))
        examples = [dataclasses.replace(one, caption=captions.get(row, one.caption)) for row, one in zip(chunk, dealt)]
        outputs = run_network(network, to_inputs(examples))
        for index, scores in enumerate(to_scores(outputs, data.grid, network.config.seams)):
            example, truth, caption = examples[index], truths[index], examples[index].caption
            decoded = decode(scores, example, decoder)
            piece_confidence, confidence = calibration.confidence(decoded, list(example.pins))
            attention = None
            if caption and outputs.attention is not None:
                attention = outputs.attention[index, :, : len(caption.words)].half().cpu().numpy()
            objective, verdict = decoded.objective, judge(decoded, truth, data.grid, rotate)
            true_turns = truth // (data.grid[0] * data.grid[1] + 1)
            true_total = objective.total_of_positions(verdict.truth, true_turns if rotate else None)
            yield Outcome(
                row=chunk[index],
                entry=data.puzzles.entries[chunk[index]],
                truth=verdict.truth,
                predicted=verdict.predicted,
                right=verdict.right,
                free=example.anchors < 0,
                marks=verdict.marks(len(example.pins)),
                piece_confidence=piece_confidence,
                confidence=confidence,
                search_fault=true_total > objective.total(decoded.layout) + 1e-6,
                caption=caption.text if caption else "",
                words=caption.words if caption else [],
                attention=attention,
            )


def piece_hits(outcomes: list[Outcome]) -> tuple[np.ndarray, np.ndarray]:
    """The confidence of every piece that was not given, and whether it was right."""
    confidence = np.concatenate([one.piece_confidence[one.free] for one in outcomes])
    return confidence, np.concatenate([one.right[one.free] for one in outcomes])
