"""From whatever a user hands to `solve` to the likeliest readings of it."""

from ...errors import VlhsaError
from ..pictures.geometry import split_mosaic
from .cuts import mosaic_grid
from .files import PuzzleInput, read_pictures
from .fragments import Fragments
from .hints import Hints


def read_input(puzzle: PuzzleInput, hints: Hints) -> list[Fragments]:
    label, names, pictures = read_pictures(puzzle, hints.together or hints.kind == "table")
    if len(pictures) > 1:
        return [Fragments(label, names, pictures, hints.grid, rotate=bool(hints.rotate))]
    mosaic = pictures[0]
    if (grid := hints.grid or mosaic_grid(mosaic)) is None:
        raise VlhsaError(f"{label}: shows no clear cuts. If it is a scrambled mosaic, give --grid RxC.")
    if mosaic.shape[0] < 2 * grid[0] or mosaic.shape[1] < 2 * grid[1]:
        raise VlhsaError(f"{label}: at {mosaic.shape[1]}x{mosaic.shape[0]} px, is too small for that grid.")
    pieces = split_mosaic(mosaic, grid)
    return [Fragments(label, range(len(pieces)), pieces, grid, "mosaic", rotate=bool(hints.rotate))]
