"""Further kinds of puzzle from cached tokens, for the recipe `large`: windows on a stored cut, and holes in them."""

import dataclasses
import math

import numpy as np

from ..pictures.geometry import Grid
from ..scoring.examples import Labelled, among
from ..work.cuts import Cuts
from .cutter import hole_count

# Of batches at 5x5. Smaller grids have fewer windows worth seeing.
WINDOW_SHARE = 0.4


@dataclasses.dataclass(frozen=True)
class Window:
    """All puzzles of a batch share it, so that their pieces stack."""

    cut: int
    grid: Grid
    missing: int = 0

    def on(self, labelled: Labelled, rng: np.random.Generator) -> Labelled:
        """It lies anywhere within the puzzle. No piece stays anchored."""
        example, positions = labelled
        corner = rng.integers(np.subtract(example.grid, self.grid) + 1)
        places = np.column_stack(np.divmod(positions, example.grid[1])) - corner
        inside = np.flatnonzero(((places >= 0) & (places < self.grid)).all(1))
        smaller = dataclasses.replace(example, grid=self.grid, anchors=np.full(len(positions), -1))
        return among((smaller, places @ [self.grid[1], 1]), inside[self.missing :])


def choose_window(cuts: Cuts, puzzle_counts: list[int], incomplete_share: float, rng: np.random.Generator) -> Window:
    """A mixed cut is chosen by its share of the pieces."""
    pieces = np.multiply(puzzle_counts, list(map(cuts.cells, range(cuts.count))))
    cut = int(rng.choice(cuts.count, p=pieces / pieces.sum())) if cuts.mixed else 0
    grid = cuts.grid(cut)
    if rng.random() < WINDOW_SHARE * min(1, cuts.cells(cut) / 25):
        rows, columns = (int(rng.integers(min(2, length), length + 1)) for length in grid)
        grid = rows, columns
    has_holes = math.prod(grid) > 4 and rng.random() < incomplete_share
    return Window(cut, grid, hole_count(math.prod(grid), rng) if has_holes else 0)
