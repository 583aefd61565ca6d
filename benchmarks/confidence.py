"""Fit the confidence of large puzzles on validation pictures, or measure the confidence of all sizes on test ones."""

import argparse
import dataclasses
import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vlhsa.cache.versioned import write_record
from vlhsa.model.decoding.large_confidence import large_evidence
from vlhsa.model.decoding.settling import SMALL
from vlhsa.pipeline.assembly.answer import Request
from vlhsa.pipeline.assembly.grid.rating import LARGE_CALIBRATION
from vlhsa.pipeline.matching.loaded import Model, load_model
from vlhsa.pipeline.runtime.allocator import keep_freed_memory
from vlhsa.pipeline.runtime.progress import log, progress
from vlhsa.pipeline.runtime.stopping import Stopper
from vlhsa.pipeline.scoring.metrics import calibration_error
from vlhsa.pipeline.solving.stages import assemble
from vlhsa.pipeline.training.fitting import fit_calibration

from .cuts import Cut, cut, load, pictures_in, rightly_placed
from .stages import answered, matched

# Ranges of pieces, and each one's share of the puzzles. Small ones are cheap, so they get more.
RANGES = {(4, SMALL): 3, (SMALL + 1, 200): 1, (201, 1000): 0.3}
SIDE = 534


def puzzles(pictures: list[Path], pieces: tuple[int, int], count: int, turns: bool) -> Iterator[tuple[Cut, bool]]:
    """Half are worn, a fifth are turned, and a tenth have pieces missing. Each comes with whether it is turned."""
    order = np.random.default_rng(pieces).permutation(len(pictures))
    for index in progress(range(count), f"{pieces[0]} to {pieces[1]} pieces"):
        rng, grid = np.random.default_rng([index, *pieces]), (0, 0)
        while not pieces[0] <= grid[0] * grid[1] <= pieces[1] or min(grid) < 2:
            cells, aspect = np.exp(rng.uniform(*np.log(pieces))), np.exp(rng.uniform(-0.4, 0.4))
            grid = round((cells / aspect) ** 0.5), round((cells * aspect) ** 0.5)
        size = max(16, int(SIDE * rng.uniform(0.8, 1.5) / max(grid)))
        worn, turned = int(np.ceil(size * rng.uniform(0, 0.06))) * (rng.random() < 0.5), turns and rng.random() < 0.2
        picture = load(pictures[order[index % len(order)]], (grid[0] * size, grid[1] * size))
        whole = cut(picture, size, index, worn, turned)
        kept = len(whole.pieces) - (rng.random() < 0.1 and len(whole.pieces) > 15) * int(rng.integers(1, 4))
        yield Cut(whole.pieces[:kept], np.where(whole.cells < kept, whole.cells, -1), whole.turns[:kept]), turned


def fit(model: Model, pictures: list[Path], count: int) -> None:
    signs, right = [], []
    for pieces, share in list(RANGES.items())[1:]:
        for truth, turned in puzzles(pictures, pieces, round(count * share), model.network.config.turns):
            matches = matched(model, truth.pieces, grid=truth.cells.shape, rotate=turned)
            placing = assemble(model, matches, Request(any_way_up=True), Stopper())
            signs.append(large_evidence(placing.decoded))
            right.append(rightly_placed(truth, placing.board.cells, placing.board.turns, turned)[matches.slots.order])
    write_record(LARGE_CALIBRATION, dataclasses.asdict(fit_calibration(signs, right)))
    print(f"Fitted {LARGE_CALIBRATION.name} on {len(signs)} puzzles.")


def measure(model: Model, pictures: list[Path], count: int) -> None:
    print("pieces       grid      puzzles   right  confidence  error   perfect  confidence  error")
    for pieces, share in RANGES.items():
        rows: dict[str, list[tuple[np.ndarray, np.ndarray, float]]] = {"given": [], "inferred": []}
        for truth, turned in puzzles(pictures, pieces, round(count * share), model.network.config.turns):
            matches = matched(model, truth.pieces, rotate=turned)
            for name, found in rows.items():
                answer = answered(model, matches, grid=truth.cells.shape if name == "given" else None, any_way_up=True)
                group, right = answer.groups[0], rightly_placed(truth, *answer.board, turned)
                found.append((group.piece_confidence, right[group.pieces], group.confidence))
        for name, found in rows.items():
            sure, hits, wholes = zip(*found)
            pairs = (np.concatenate(sure), np.concatenate(hits)), (np.array(wholes), np.array([h.all() for h in hits]))
            figures = (f"{100 * b.mean():8.1f}{100 * a.mean():12.1f}{calibration_error(a, b):7.1f}" for a, b in pairs)
            print(f"{f'{pieces[0]} to {pieces[1]}':13}{name:10}{len(found):7}" + "  ".join(figures), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["fit", "measure"])
    parser.add_argument("pictures", type=Path, nargs="+", help="folders with val/ and test/ subfolders")
    parser.add_argument("--model", default="bundled")
    parser.add_argument("--puzzles", type=int, default=200, help="how many of 49 to 200 pieces; others in proportion")
    parser.add_argument("--split", help="by default val to fit, and test to measure")
    arguments = parser.parse_args()
    split = arguments.split or ("val" if arguments.action == "fit" else "test")
    if not (pictures := pictures_in(*(folder / split for folder in arguments.pictures))):
        parser.error(f"no pictures were found in a {split}/ subfolder")
    log.setLevel(logging.ERROR)
    keep_freed_memory()
    (fit if arguments.action == "fit" else measure)(load_model(arguments.model, None), pictures, arguments.puzzles)


if __name__ == "__main__":
    main()
