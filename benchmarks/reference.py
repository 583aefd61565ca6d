"""Solving with a picture of the whole, through the public `vlhsa.solve`. See docs/results.md."""

import argparse
import io
import json
import logging
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import Image

import vlhsa
from vlhsa.pipeline.answers.canvas import square
from vlhsa.pipeline.intake.files import read_pictures
from vlhsa.pipeline.matching.reference.sightings import ALL_ROUND, SURE, fits_of
from vlhsa.pipeline.matching.reference.swatches import as_plane, make_swatches
from vlhsa.pipeline.matching.reference.views import seen
from vlhsa.pipeline.pictures.geometry import PRESETS
from vlhsa.pipeline.pictures.masks import visible
from vlhsa.pipeline.pictures.tearing.painting import tear
from vlhsa.pipeline.pictures.tearing.style import CONDITIONS, Style
from vlhsa.pipeline.runtime.progress import log, progress
from vlhsa.pipeline.sources.pictures import fit_picture
from vlhsa.pipeline.training.fitting import logistic_fit
from vlhsa.pipeline.work.fits import shared_fit, store_shared_fit

from .conditions import Condition, make_puzzle
from .cuts import cut, load, neighbour_accuracy, pictures_in, spread_over
from .fragments import HEADING, Tally
from .fragments import SURE as SURE_ANSWER

SEPIA, CONTRAST, MOUNT, TILT = np.array([1.0, 0.87, 0.68]), 0.6, 20, 4
FRESCO_SIZE = (720, 960)


def faded(picture: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Half size, in sepia, mounted, turned and compressed; and the matrix that leads there."""
    grey = cv2.resize(as_plane(picture), None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    toned = ((140 + CONTRAST * (grey - 128))[..., None] * SEPIA).astype(np.uint8)
    turn = cv2.getRotationMatrix2D((grey.shape[1] / 2, len(grey) / 2), rng.uniform(-TILT, TILT), 1)
    turn[:, 2] += MOUNT
    size = [side + 2 * MOUNT for side in grey.shape[::-1]]
    Image.fromarray(cv2.warpAffine(toned, turn, size, borderValue=(235, 228, 212))).save(
        file := io.BytesIO(), "JPEG", quality=70
    )
    return np.asarray(Image.open(file)), square(turn) @ square(np.array([[0.5, 0, -0.25], [0, 0.5, -0.25]]))


def _timed(*given: Any, **options: Any) -> tuple[vlhsa.Solution, float]:
    started = time.process_time()
    return vlhsa.solve(*given, **options), time.process_time() - started


def _compared(
    trials: Iterator[tuple[Any, list[np.ndarray], Callable[[np.ndarray], float]]], **options: Any
) -> Iterator[str]:
    """Each trial is pieces, the right reference and a wrong one, and how to mark a layout."""
    rows = []
    for pieces, references, mark in trials:
        solved = [_timed(pieces, reference=reference, **options) for reference in (None, *references)]
        marks = [mark(np.array(one.layout, float)) for one, _ in solved]
        rows.append(
            [(own, bool(one.reference_matrix), took, one.confidence) for own, (one, took) in zip(marks, solved)]
        )
    yield f"{len(rows)} puzzles\n| reference | mark | reference used | time against none | sure and wrong |"
    columns = np.transpose(rows, (1, 2, 0))
    for name, (own, used, seconds, confidence) in zip(("none", "faded", "wrong"), columns):
        sure, took = confidence > SURE_ANSWER, seconds.sum() / columns[0, 2].sum()
        wrong = f"{(own[sure] < 1).sum()} of {sure.sum()}"
        yield f"| {name} | {100 * own.mean():.1f} | {100 * used.mean():.1f} | {took:.1f} | {wrong} |"


def wide_gap(folder: Path, count: int) -> Iterator[str]:
    """Perfect at 3x3, gap 48."""
    paths, geometry = spread_over(folder, count), PRESETS["jpwleg-3"]

    def trial(index: int) -> tuple[Any, list[np.ndarray], Callable[[np.ndarray], float]]:
        (pieces, truth, _), rng = make_puzzle(Condition(geometry), paths, index), np.random.default_rng(index)
        references = [faded(fit_picture(paths[one], geometry), rng)[0] for one in (index, index - 1)]
        return list(pieces), references, lambda layout: float(np.array_equal(layout.ravel(), np.argsort(truth)))

    return _compared(map(trial, progress(range(len(paths)), "3x3")), grid=geometry.grid)


def small_worn(folder: Path, count: int) -> Iterator[str]:
    """Neighbours, of 28 px pieces that have lost 2 px on each side."""
    paths = pictures_in(folder)[:count]

    def trial(index: int) -> tuple[Any, list[np.ndarray], Callable[[np.ndarray], float]]:
        truth, rng = cut(load(paths[index]), 28, index, worn=2), np.random.default_rng(index)

        def mark(layout: np.ndarray) -> float:
            cells = np.nan_to_num(layout, nan=-1).astype(int)
            return neighbour_accuracy(truth, cells, 0 * cells)

        return truth.pieces, [faded(load(paths[one]), rng)[0] for one in (index, index - 1)], mark

    return _compared(map(trial, progress(range(len(paths)), "28 px")))


def fresco(folder: Path, count: int) -> Iterator[str]:
    tallies = Tally(), Tally()
    for seed, path in enumerate(progress(spread_over(folder, count), "fresco")):
        picture, rng = load(path, FRESCO_SIZE), np.random.default_rng(seed)
        torn = tear(picture, CONDITIONS["fresco"], rng)
        for tally, reference in zip(tallies, (None, faded(picture, rng)[0])):
            tally.add(torn, reference=reference)
    yield from (HEADING, tallies[0].row("fresco"), tallies[1].row("with a faded reference"))


def given(archive: Path, count: int) -> Iterator[str]:
    """NAME.zip lies beside NAME-reference.jpg, and `truth.json` leads from its pieces to that."""
    truth, pictures = json.loads(archive.with_name("truth.json").read_text())[archive.name], read_pictures(archive)
    solution, seconds = _timed(archive, reference=archive.with_name(f"{archive.stem}-reference.jpg"))
    masks = dict(zip(pictures.names, map(visible, pictures.arrays)))
    width, right = np.median([mask.sum() for mask in masks.values()]) ** 0.5, 0
    view = np.vstack([solution.reference_matrix or np.eye(3), (0, 0, 1)])[:3]
    placed = {pose["piece"]: np.array(pose["matrix"]) for pose in solution.poses if pose["group"] == 0}
    belonging = {name for name, matrix in truth.items() if matrix}
    for name in belonging & placed.keys():
        points = np.argwhere(masks[name]) @ [1j, 1]
        right += (
            np.abs(seen(view @ square(placed[name]), points) - seen(square(np.array(truth[name])), points)).mean()
            < width / 10
        )
    strays = masks.keys() - belonging
    yield f"{right} of {len(belonging)} pieces in place"
    yield f"{len(strays - placed.keys())} of {len(strays)} strays left over, {seconds:.0f} s"


def fit(folder: Path, count: int) -> Iterator[str]:
    """Store the fit "sightings" in bundled/fits.json. Every other reference is of another picture."""
    paths, signs, right = spread_over(folder, count), [], []
    for seed in progress(range(len(paths)), "Looking"):
        rng, picture = np.random.default_rng(seed), load(paths[seed], FRESCO_SIZE)
        torn = tear(picture, [CONDITIONS["fresco"], CONDITIONS["jigsaw"], Style(pieces=150)][seed % 3], rng)
        some = rng.permutation(len(torn.pieces))[:20]
        swatches = dict(zip(some.tolist(), make_swatches([torn.pieces[piece] for piece in some])))
        for own in (True, False):
            reference, view = faded(picture if own else load(paths[seed - 1], FRESCO_SIZE), rng)
            found = fits_of(swatches, as_plane(reference), 0.5 * rng.uniform(0.92, 1.08), ALL_ROUND)
            for piece, turn, shift, sign in zip(*found):
                points = np.argwhere(visible(torn.pieces[piece]))[::20] @ [1j, 1]
                misses = np.abs(turn * points + shift - seen(view @ square(torn.truth[piece]), points))
                signs.append(sign)
                right.append(own and misses.mean() < 0.05 * (20 * len(points)) ** 0.5)
    store_shared_fit("sightings", fitted := logistic_fit(np.array(signs), np.array(right), shared_fit("sightings")))
    sure = np.array(signs) @ fitted > SURE
    yield f"Of {len(right):,} sightings, {sure.sum():,} are sure, and {np.mean(right, where=sure):.1%} of those true."


def main() -> None:
    runs = {run.__name__.replace("_", "-"): run for run in (wide_gap, small_worn, fresco, given, fit)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=runs)
    parser.add_argument("path", type=Path, help="a folder of pictures; for given, a ZIP of pieces")
    parser.add_argument("--count", type=int, default=100)
    chosen = parser.parse_args()
    log.setLevel(logging.ERROR)
    for line in runs[chosen.what](chosen.path, chosen.count):
        print(line, flush=True)


if __name__ == "__main__":
    main()
