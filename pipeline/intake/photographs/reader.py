"""The reader of pieces on a ground. They are cut out once, and each shape that they may have is one reading."""

import dataclasses

import numpy as np

from ....model.decoding.odds import expit
from ....model.shapes import SHAPES
from ..files import Pictures
from ..hints import Hints
from ..loose import file_signs
from ..proposals import Proposal
from .cutouts import CutOut
from .lifting import as_shape
from .numbering import in_files, on_tables
from .survey import Survey, survey
from .tiles import LEVEL, are_cells, raggedness

# At these log-odds that pieces lie on it, a table's reading is trusted by half.
DOUBTED = -2.0
# A shape is proposed if the log of its chance is above this.
UNLIKELY = -5.0
# Tiles in files of their own are better taken as they are, unless they are tilted by these degrees.
TILTED = 3
# Up to so many strips are also one row of a grid if they are straight, and scraps if they are torn.
MOST_IN_A_ROW = 12
# Nobody tears a band of more than so many breadths. Such a strip is bent, and one smooth bend fits another.
LONGEST_BAND = 10
# A grid that was given is a mosaic's, unless a table shows this share of its pieces.
ENOUGH_FOR_GRID = 0.7
# No ordinary picture shows so many loose things with tabs.
MANY_TABBED = 20


def read_photographs(pictures: Pictures, hints: Hints) -> list[Proposal]:
    files = pictures.arrays
    if (
        hints.kind == "mosaic"
        or (hints.background == () and not hints.off_mosaic)
        or not (seen := survey(files, hints))
    ):
        return []
    base, cuts = (on_tables if seen.are_tables else in_files)(pictures, seen.pictures, hints)
    ragged = raggedness(cuts)
    too_few = len(cuts) < ENOUGH_FOR_GRID * np.prod(hints.grid or 0)
    if len(files) == 1 and not hints.off_mosaic and (too_few or (not ragged and are_cells(cuts))):
        return []
    if seen.are_tables:
        base = dataclasses.replace(base, trust=base.trust * float(expit(np.array(seen.sound - DOUBTED))))
    return [
        Proposal(
            as_shape(base, cuts, seen.pictures, files, shape, hints),
            "table" if seen.are_tables else "cut-out files",
            _signs(seen, cuts, files, shape, ragged) | {"shape": -((-likely) ** 0.5)},
            "--kind table " * seen.are_tables + f"--shape {shape}",
            [one.found.photograph for one in cuts],
            shape == "jigsaw" and np.exp(likely) * sum(one.pieces.sum() for one in seen.verdicts) > MANY_TABBED,
        )
        for shape, likely in _shapes(seen, cuts, ragged, hints).items()
    ]


def _shapes(seen: Survey, cuts: list[CutOut], ragged: float, hints: Hints) -> dict[str, float]:
    """Those that are worth proposing, and the log of each one's chance."""
    likely = {shape: float(np.mean([one.shapes[shape] for one in seen.verdicts])) for shape in SHAPES}
    narrow = np.median([max(one.found.size) / min(one.found.size) for one in cuts]) > LONGEST_BAND
    if seen.are_tables and len(cuts) <= MOST_IN_A_ROW and not (ragged and narrow):
        other = "free" if ragged else "grid"
        likely[other] = max(likely[other], likely["strips"])
    if len(cuts) == 1 or not (seen.are_tables or _tilt(cuts) >= TILTED):
        del likely["grid"]
    if len(cuts) == 1 and not hints.off_mosaic:
        # One thing on a plain ground is a picture of that thing, unless it has tabs.
        likely = {shape: log for shape, log in likely.items() if shape == "jigsaw" and log > np.log(0.5)}
    asked = hints.shape or (hints.grid and "grid")
    return {shape: log for shape, log in likely.items() if hints.allows(shape) and (log > UNLIKELY or shape == asked)}


def _tilt(cuts: list[CutOut]) -> float:
    return float(np.median([abs(one.found.angle) for one in cuts]))


def _signs(seen: Survey, cuts: list[CutOut], files: list[np.ndarray], shape: str, ragged: float) -> dict[str, float]:
    areas = np.array([one.area for one in cuts])
    covered = float(np.sqrt(areas.sum() / sum(file[..., 0].size for file in files)))
    sure = np.mean([np.square(np.sort(one.pieces)[-len(cuts) // len(files) :]).sum() for one in seen.verdicts])
    signs = {
        "sound": seen.sound / 4,
        "sure pieces": float(np.log(sure * len(files) + 0.5)) / 2,
        "passed over": float(np.log1p(np.median([len(one.left_out) for one in seen.pictures]))),
        "few": float(len(cuts) < 4),
        "covered": covered,
        "a board": covered**2 * (_tilt(cuts) < LEVEL and shape != "strips"),
        shape: 1.0,
        f"one {shape}": float(len(cuts) == 1),
        f"{shape}, ragged": ragged,
        # Rectangles of any sizes may make a grid.
        f"{shape}, unequal": ragged * min(1, 3 * float(np.median(np.abs(np.log(areas / np.median(areas)))))),
    }
    if len(cuts) > 1.5 * len(files) > 2:
        signs["small scans"] = float(np.clip(np.log(500 / np.median([min(file.shape[:2]) for file in files])), 0, 2))
    return signs | ({"equal files": file_signs(files)["equal"]} if len(files) == len(cuts) > 1 else {})
