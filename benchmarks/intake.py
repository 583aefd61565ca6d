"""Puzzles as people bring them, through the public `vlhsa.solve` with no hint but the grid of loose pieces."""

import argparse
import json
import time
from pathlib import Path

import numpy as np

import vlhsa
from vlhsa.pipeline.pictures.geometry import split_mosaic
from vlhsa.pipeline.pictures.images import is_picture
from vlhsa.pipeline.runtime.allocator import keep_freed_memory
from vlhsa.pipeline.runtime.progress import progress

from .brought import CONDITIONS, Brought

SURE = 0.8
# These hints leave intake nothing to guess, so a clean puzzle's time under them is its time without intake.
TOLD = {"rim": 0, "background": "none"}


def is_perfect(brought: Brought, solution: vlhsa.Solution) -> bool:
    """Every piece in its place. One that may turn must be the right way up too, allowing one turn of the whole."""
    layout, truth = (
        np.array([[-1 if piece is None else piece for piece in row] for row in solution.layout]),
        brought.truth,
    )
    if layout.size != truth.size or layout.min() < 0 or (brought.size and solution.image().size != brought.size):
        return False
    turns = np.array(solution.turns)
    if brought.poses is not None:
        if not solution.found or len(solution.found) != layout.size:
            return False
        centers, angles = (np.array([piece[key] for piece in solution.found]) for key in ("center", "angle"))
        slots = np.linalg.norm(centers[:, None] - brought.poses[:, :2], axis=2).argmin(1)
        layout, turns = slots[layout], turns + ((brought.poses[slots, 2] - angles)[layout] / 90).round().astype(int)
    if brought.turns is not None:
        turns = turns - brought.turns[layout]
    if brought.twins is not None:
        layout, truth = brought.twins[layout], brought.twins[truth]
    truths = [np.rot90(truth, turns[0, 0]), *[truth[:, ::-1]] * brought.mirrored]
    return not np.ptp(turns % 4) and any(np.array_equal(layout, one) for one in truths)


def measure(condition: str, pictures: list[Path], model: str) -> dict[str, float]:
    perfect, sure, seconds = np.zeros(len(pictures), bool), np.zeros(len(pictures), bool), np.zeros(2)
    refused = 0
    for index in progress(range(len(pictures)), condition):
        brought = CONDITIONS[condition](pictures[index], np.random.default_rng(index))
        started = time.process_time()
        try:
            solution = vlhsa.solve(
                brought.puzzle, grid=brought.grid, rotate=brought.turns is not None or None, model=model
            )
            perfect[index], sure[index] = is_perfect(brought, solution), solution.confidence > SURE
        except vlhsa.VlhsaError:
            refused += 1
        seconds[0] += time.process_time() - started
        if condition.startswith("clean"):
            pieces = brought.puzzle if brought.grid else split_mosaic(np.asarray(brought.puzzle), (5, 5))
            started = time.process_time()
            vlhsa.solve(pieces, grid=(5, 5), model=model, **TOLD)  # type: ignore[arg-type]
            seconds[1] += time.process_time() - started
    row = {"perfect": 100 * perfect.mean(), "sure and wrong": 100 * (sure & ~perfect).mean()}
    row |= {"refused": 100 * refused / len(pictures), "seconds": seconds[0] / len(pictures)}
    return row | ({"over no intake": seconds[0] / seconds[1]} if seconds[1] else {})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, help="a folder with test/ and val/ subfolders")
    parser.add_argument("--split", default="test")
    parser.add_argument("--model", default="bundled")
    parser.add_argument("--limit", type=int, help="use this many pictures, evenly spread")
    parser.add_argument("--only", nargs="+", choices=CONDITIONS, default=list(CONDITIONS))
    parser.add_argument("--json", type=Path)
    arguments = parser.parse_args()
    pictures = sorted(filter(is_picture, (arguments.pictures / arguments.split).glob("*")))
    if not pictures:
        parser.error(f"{arguments.pictures / arguments.split} holds no pictures")
    count = min(arguments.limit or len(pictures), len(pictures))
    pictures = [pictures[index * len(pictures) // count] for index in range(count)]
    keep_freed_memory()
    measure("clean pieces", pictures[:1], arguments.model)  # Compiling is not timed.
    columns, results = ("perfect", "sure and wrong", "refused", "seconds", "over no intake"), {}
    print(f"{count} {arguments.split} pictures, per cent. Sure is over {SURE:.0%} confidence. Seconds are CPU time.")
    print(f"{'':16}" + "".join(f"{column:>16}" for column in columns))
    for condition in arguments.only:
        row = results[condition] = measure(condition, pictures, arguments.model)
        print(f"{condition:16}" + "".join(f"{row[column]:16.2f}" for column in columns if column in row), flush=True)
    if arguments.json:
        arguments.json.write_text(json.dumps(results, indent=1))


if __name__ == "__main__":
    main()
