"""How many corrections a person needs with the solver and without it, and what solving again costs."""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import eye_array
from scipy.sparse.csgraph import connected_components

from vlhsa.pipeline.assembly.answer import Answer, Pin
from vlhsa.pipeline.matching.loaded import Model, load_model
from vlhsa.pipeline.matching.sides.matches import SideMatches
from vlhsa.pipeline.pictures.geometry import PRESETS, Geometry
from vlhsa.pipeline.pictures.images import is_picture
from vlhsa.pipeline.runtime.allocator import keep_freed_memory
from vlhsa.pipeline.runtime.progress import progress
from vlhsa.pipeline.sources.pictures import fit_picture

from .stages import answered, matched

GEOMETRIES = {"3x3, gap 48": PRESETS["jpwleg-3"], "5x5, gap 12": PRESETS["jpwleg-5"]}


class Played(NamedTuple):
    swaps: int
    corrections: int
    corrections_locking: int  # if the person also locks whatever is already right
    first_seconds: float
    later_seconds: float
    later_passes: int  # of the piece network


def fewest_swaps(layout: np.ndarray, truth: np.ndarray) -> int:
    """A cycle of k misplaced pieces takes k - 1 swaps. A piece left over counts as lying in one of the holes."""
    layout = layout.copy()
    layout[layout < 0] = np.setdiff1d(truth, layout)
    goes_to = np.argsort(truth)[layout]
    return len(truth) - connected_components(eye_array(len(truth), format="csr")[goes_to])[0]


def correct(
    model: Model, matches: SideMatches, first: Answer, truth: np.ndarray, seed: int, lock_right: bool = False
) -> int:
    """Lock one misplaced piece, chosen at random, in its true place and solve again, until all is right."""
    layout, columns = first.board.cells.ravel(), first.board.grid[1]
    rng, locked, count = np.random.default_rng(seed), set(), 0
    while (wrong := layout != truth).any():
        locked |= {int(rng.choice(np.flatnonzero(wrong))), *np.flatnonzero(~wrong & lock_right).tolist()}
        pins = {int(truth[position]): Pin(*divmod(position, columns)) for position in locked}
        layout, count = answered(model, matches, first, pins=pins).board.cells.ravel(), count + 1
    return count


def play(model: Model, picture: Path, geometry: Geometry, seed: int) -> Played:
    rng = np.random.default_rng(seed)
    order = rng.permutation(geometry.cells)
    pieces, truth = geometry.cut(fit_picture(picture, geometry), rng)[order], np.argsort(order)
    started = time.process_time()
    matches = matched(model, list(pieces), grid=geometry.grid)
    layout = (first := answered(model, matches)).board.cells.ravel()
    solved = time.process_time()
    passes: list[None] = []
    with model.network.backbone.register_forward_hook(lambda *_: passes.append(None)):
        corrections, finished = correct(model, matches, first, truth, seed), time.process_time()
        locking = correct(model, matches, first, truth, seed, lock_right=True)
    return Played(fewest_swaps(layout, truth), corrections, locking, solved - started, finished - solved, len(passes))


def summarise(games: list[Played]) -> dict[str, str]:
    if not (wrong := [game for game in games if game.swaps]):
        return {"start wrong": "0"}
    swaps, corrections, locking, first, later, passes = np.array(wrong).T
    resamples = np.random.default_rng(0).integers(len(wrong), size=(2000, len(wrong)))
    low, high = np.percentile(corrections[resamples].sum(1) / swaps[resamples].sum(1), [2.5, 97.5])
    return {
        "start wrong": str(len(wrong)),
        "swaps with no solver, mean": f"{swaps.mean():.2f}",
        "corrections, mean": f"{corrections.mean():.2f}",
        "corrections over swaps": f"{corrections.sum() / swaps.sum():.2f}",
        "  its 95% interval": f"{low:.2f} to {high:.2f}",
        "  if right pieces are locked": f"{locking.sum() / swaps.sum():.2f}",
        "  if one always sufficed": f"{len(wrong) / swaps.sum():.2f}",
        "right after one correction": f"{(corrections == 1).mean():.0%}",
        "first solve, CPU ms": f"{1000 * first.mean():.0f}",
        "solving again over the first": f"{later.sum() / corrections.sum() / first.mean():.2f}",
        "piece network runs after it": f"{passes.sum():.0f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, help="a folder with test/ and val/ subfolders")
    parser.add_argument("--split", default="test")
    parser.add_argument("--model", default="bundled")
    parser.add_argument("--limit", type=int, help="a seeded sample of at most this many pictures")
    arguments = parser.parse_args()
    pictures = sorted(filter(is_picture, (arguments.pictures / arguments.split).glob("*")))
    if not (chosen := np.random.default_rng(0).permutation(len(pictures))[: arguments.limit].tolist()):
        parser.error(f"{arguments.pictures / arguments.split} holds no pictures")
    keep_freed_memory()
    model, columns = load_model(arguments.model, "cpu"), {}
    for name, geometry in GEOMETRIES.items():
        play(model, pictures[0], geometry, 0)  # Loading and compiling must not count as a first solve.
        columns[name] = summarise([play(model, pictures[index], geometry, index) for index in progress(chosen, name)])
    print(f"{len(chosen)} {arguments.split} pictures, free centre, the grid given and the gap not.")
    print(f"{'':30}" + "".join(f"{name:>15}" for name in columns))
    for row in max(columns.values(), key=len):
        print(f"{row:30}" + "".join(f"{column.get(row, ''):>15}" for column in columns.values()))


if __name__ == "__main__":
    main()
