"""Files that spare every step from repeating work. They are made before training and deleted after it."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch

from ...cache.arrays import write_arrays
from ...cache.atomic import require_space
from ...model.config import Inputs
from ...model.vlhsa import VLHSA
from ..matching.network import batch_size
from ..runtime.progress import progress
from ..scoring.examples import CachedPuzzles, Example, deal, in_order, to_inputs

Arrays = dict[str, np.ndarray]


def _store(
    path: Path, data: CachedPuzzles, cut: int, size: int, compute: Callable[[list[int]], list[Arrays]], label: str
) -> None:
    """The rows are those that `ByCut` expects, without the test puzzles at the end."""
    train = data.puzzles.rows("train")
    rows = train if cut else list(range(1 + max(train + data.puzzles.rows("val"))))
    with write_arrays(path) as writer:
        for first in progress(range(0, len(rows), size), label):
            puzzles = compute(rows[first : first + size])
            if first == 0:
                require_space(path, len(rows) * sum(array.nbytes for array in puzzles[0].values()))
            for name in puzzles[0]:
                writer.append(name, np.stack([puzzle[name] for puzzle in puzzles]))


def store_scaled(path: Path, data: CachedPuzzles, cut: int) -> None:
    """Bring pieces to the network's size, with their outlines."""
    _store(path, data, cut, 1, lambda rows: [{"pieces": data.pieces(rows[0], cut)}], "Scaling pieces")


def run_shuffled(
    run: Callable[[Inputs], dict[str, torch.Tensor]], data: CachedPuzzles, cut: int, center: str, rows: list[int]
) -> list[Arrays]:
    """Each puzzle's outputs for one shuffle of its slots, put back in the stored order."""
    dealt = [deal(data.puzzles.positions(row), data.grid, center, np.random.default_rng(row)) for row in rows]
    pieces = [data.pieces(row, cut)[order] for row, (order, _) in zip(rows, dealt)]
    inputs = to_inputs([Example(data.grid, anchors, data.gap, one) for (_, anchors), one in zip(dealt, pieces)])
    arrays = {name: output.cpu().numpy() for name, output in run(inputs).items()}
    puzzles = ({name: array[index] for name, array in arrays.items()} for index in range(len(rows)))
    return [in_order(puzzle, np.argsort(order)) for puzzle, (order, _) in zip(puzzles, dealt)]


@torch.inference_mode()
def store_frozen(path: Path, data: CachedPuzzles, cut: int, network: VLHSA, center: str) -> None:
    """Run the frozen backbone once over each puzzle."""

    def run(inputs: Inputs) -> dict[str, torch.Tensor]:
        assert inputs.pieces is not None
        return network.backbone(inputs.pieces.to(network.device))

    size = batch_size(network.eval(), data.grid[0] * data.grid[1])
    _store(path, data, cut, size, lambda rows: run_shuffled(run, data, cut, center, rows), "Running the frozen model")
