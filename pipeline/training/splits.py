"""Fit the chance that a board is really two things to one model, on boxes of validation pieces."""

from pathlib import Path

import numpy as np
import torch
from PIL import Image, ImageOps

from ...cache.puzzles import Puzzles
from ...errors import VlhsaError
from ...model.paper.hierarchy import Levels
from ..assembly.answer import Request
from ..assembly.grid.placing import place_on_grid
from ..assembly.grid.splits import likeliest_split
from ..matching.loaded import Model
from ..matching.puzzle import Puzzle
from ..matching.sides.matches import match_sides
from ..pictures.geometry import Geometry
from ..runtime.progress import log, progress
from ..runtime.ranks import Ranks
from ..runtime.stopping import Stopper
from ..work.fits import store_fits
from ..work.trained import load_trained
from .fitting import logistic_fit

# Fewer validation puzzles than this say less than the fit that the model already has.
FEWEST_PUZZLES = 30
# Boxes that are made for each validation puzzle.
BOXES_EACH = 2
# More boxes than this would only take longer.
MOST_BOXES = 400
GRIDS = [(1, 2), (2, 2), (1, 4), (2, 3), (3, 3), (3, 3), (3, 4), (4, 4), (4, 5), (5, 5)]
GAPS = [0, 4, 12, 12, 24, 48]


def fit_splits(
    weights_path: Path, puzzles: Puzzles, ranks: Ranks, device: torch.device, levels: Levels | None = None
) -> None:
    """Stores the fit with the weights."""
    ranks.wait()
    model, rows, share = Model(load_trained(weights_path, device, levels)), puzzles.rows("val"), []
    if len(rows) < FEWEST_PUZZLES or model.trained.only_grid or not model.config.seams:
        return
    try:
        for box in progress(range(min(BOXES_EACH * len(rows), MOST_BOXES))[ranks.rank :: ranks.size], "Sorting boxes"):
            things = _random_box(puzzles, rows, box)
            matches = match_sides(model, Puzzle("a box", [piece for thing in things for piece in thing]), Stopper())
            if split := likeliest_split(matches, place_on_grid(matches, Request(), Stopper())):
                share.append([*split.signs, len(things) > 1])
    except VlhsaError as error:
        log.warning(f"{weights_path.parent}: will sort mixed boxes by the bundled model's fit. {error}")
    earlier = model.fits["splits"]
    found = np.reshape([one for part in ranks.gather(share) for one in part], (-1, len(earlier) + 1))
    if ranks.leads:
        store_fits(weights_path, {"splits": logistic_fit(found[:, :-1], found[:, -1], earlier)})


def _random_box(puzzles: Puzzles, rows: list[int], box: int) -> list[list[np.ndarray]]:
    """Its things. Most boxes hold one puzzle, which may lack a piece."""
    rng, kind = np.random.default_rng(box), box % 8
    own, *others = (_random_puzzle(puzzles, row, rng) for row in rng.choice(rows, 4, replace=False).tolist())
    if kind == 0:
        return [own, others[0]]
    if kind == 1:
        return [own, [own, others[0]][rng.integers(2)][:1]]
    if kind == 2:
        return [one[:1] for one in (own, *others[: rng.integers(1, 4)])]
    return [own[int(kind == 4 and len(own) > 8) :]]


def _random_puzzle(puzzles: Puzzles, row: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Cut afresh if its picture is stored, and else a corner of the stored puzzle."""
    geometry = Geometry(GRIDS[rng.integers(len(GRIDS))], gap := int(rng.choice(GAPS)), gap // 6)
    if row in puzzles.header["picture_rows"]:
        picture = ImageOps.fit(Image.fromarray(puzzles.picture(row)), geometry.size)
        return list(geometry.cut(np.asarray(picture), rng))
    down, across = np.divmod(puzzles.positions(row), puzzles.header["grid"][1])
    return list(puzzles.pieces(row)[(down < geometry.grid[0]) & (across < geometry.grid[1])])
