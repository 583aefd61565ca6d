"""Files that spare every step from repeating work. They are made before training and deleted after it."""

from pathlib import Path

import numpy as np
import torch

from ...cache.arrays import write_arrays
from ...cache.atomic import require_space
from ...model.sizes import PIECE
from ...model.vlhsa import VLHSA
from ..runtime.progress import progress
from ..scoring.examples import CachedPuzzles, deal
from ..scoring.predict import batch_size


def _rows(data: CachedPuzzles) -> range:
    return range(1 + max(data.puzzles.rows("train") + data.puzzles.rows("val")))


def store_scaled(path: Path, data: CachedPuzzles) -> None:
    """Bring each training and validation puzzle's pieces to the network's size, with their outlines."""
    rows, (_, pieces, *_, channels) = _rows(data), data.puzzles.shape("pieces")
    require_space(path, len(rows) * pieces * PIECE**2 * channels)
    with write_arrays(path) as writer:
        for row in progress(rows, "Scaling pieces"):
            writer.append("pieces", data.pieces(row)[None])


@torch.inference_mode()
def store_backbone(path: Path, network: VLHSA, data: CachedPuzzles, center: str) -> None:
    """Run the frozen backbone once over each training and validation puzzle, in one shuffle of its slots."""
    network.eval()
    rows = _rows(data)
    size = batch_size(network, data.grid[0] * data.grid[1])
    with write_arrays(path) as writer:
        for first in progress(rows[::size], "Running the frozen backbone"):
            chunk = rows[first : first + size]
            orders = [deal(data.puzzles.positions(r), data.grid, center, np.random.default_rng(r))[0] for r in chunk]
            pieces = torch.from_numpy(np.stack([data.pieces(row)[order] for row, order in zip(chunk, orders)]))
            outputs = network.backbone(pieces.to(network.device))
            if first == 0:
                require_space(path, len(rows) * sum(output[0].nbytes for output in outputs.values()))
            for name, output in outputs.items():
                writer.append(
                    name, np.stack([one[np.argsort(order)] for one, order in zip(output.cpu().numpy(), orders)])
                )
