"""Find a mosaic's grid from the cuts in it."""

import numpy as np

from ..pictures.geometry import MAX_PIECES, Grid, cut_lines

SMALLEST_PIECE = 12
MOST_CUTS = 40
# Mean log-ratio of the step across a line to the steps beside it. Unbroken pictures stay under this.
FAINTEST_CUT = 0.2


def _line_evidence(mosaic: np.ndarray) -> np.ndarray:
    """For each column, how much the colour jumps at its left edge compared with just beside it."""
    sample = mosaic[:: max(1, len(mosaic) // 600), :, :3].astype(np.float32)
    steps = np.log(np.abs(np.diff(sample, axis=1)).mean(2) + 0.5).mean(0)
    padded = np.pad(steps, 2, mode="reflect")
    return np.concatenate([[0], steps - np.maximum(padded[:-4], padded[4:]), [0]])


def _pieces_across(mosaic: np.ndarray) -> int:
    width = mosaic.shape[1]
    if width < 2 * SMALLEST_PIECE:
        return 1
    evidence = _line_evidence(mosaic)
    nearby = np.maximum.reduce([np.roll(evidence, shift) for shift in (-1, 0, 1)])
    counts = range(2, min(MOST_CUTS, width // SMALLEST_PIECE) + 1)
    cuts = {count: (nearby if width % count else evidence)[cut_lines(width, count)[1:-1]] for count in counts}
    # A divisor of the true count misses real cuts, and a multiple adds lines that fall short of this bar.
    bar = max(FAINTEST_CUT, 0.45 * max(found.mean() for found in cuts.values()))
    merit = {1: 0.0} | {count: float((found - bar).sum()) for count, found in cuts.items()}
    return max(merit, key=lambda count: merit[count])


def mosaic_grid(mosaic: np.ndarray) -> Grid | None:
    grid = _pieces_across(mosaic.swapaxes(0, 1)), _pieces_across(mosaic)
    return grid if 2 <= grid[0] * grid[1] <= MAX_PIECES else None
