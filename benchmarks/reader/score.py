"""Fit the score that chooses between readings: python -m benchmarks.reader.score WORK PICTURES [PICTURES ...]"""

import argparse
import collections
import json
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from vlhsa.cache.versioned import write_record
from vlhsa.pipeline.intake.cleaning.edges import edge_readings, seen_by_solver, with_rims
from vlhsa.pipeline.intake.files import read_pictures
from vlhsa.pipeline.intake.fragments import Fragments
from vlhsa.pipeline.intake.hints import Hints
from vlhsa.pipeline.intake.inputs import propose
from vlhsa.pipeline.intake.photographs.reader import MOST_IN_A_ROW
from vlhsa.pipeline.intake.proposals import Proposal
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.matching.puzzle import Puzzle
from vlhsa.pipeline.pictures.generated import text_page
from vlhsa.pipeline.pictures.geometry import join_mosaic, split_mosaic
from vlhsa.pipeline.pictures.outlines import blob, ragged
from vlhsa.pipeline.runtime.allocator import keep_freed_memory
from vlhsa.pipeline.runtime.progress import log, progress
from vlhsa.pipeline.runtime.stopping import Stopper
from vlhsa.pipeline.solving.choosing import WORTH_TRYING
from vlhsa.pipeline.solving.score import UNREAD, WEIGHTS, Signs, signs_of
from vlhsa.pipeline.solving.trials import trial_signs, try_out

from .. import brought
from ..cuts import pictures_in
from .pieces import Workshop, between, still_life, turned
from .scenes import Laid, lay, photograph

# How hard the weights are pulled towards zero.
PULL = 0.12
# Readings are tried for the fit down to this share of the chance at which `solve` tries them.
WIDER = 0.2
# Real inputs differ from drawn ones, so the signs that rest most on the drawing are blurred by this much in the fit.
BLUR = 0.55
UNSTEADY = ("sound", "shape", "sure pieces", "cuts", "each cut")
COPIES = 6
# A trial solves a reading if it holds this share of the pieces together.
SOLVES = 0.5
MOST_TRIED_PIECES = 130
MOSAICS = (
    "clean mosaic",
    "screenshot",
    "screenshot",
    "at an angle",
    "sliding",
    "window",
    "narrow end",
    "plain sky",
    "narrow strips",
)


class Case(NamedTuple):
    name: str
    given: Any
    is_right: Callable[[Proposal], bool]


def _having(count: int, shape: str, *families: str) -> Callable[[Proposal], bool]:
    return lambda one: (
        one.family in families
        and one.fragments.shape == shape
        and abs(len(one.fragments.pieces) - count) <= 0.2 * count
    )


def _mosaic(name: str, picture: np.ndarray, grid: tuple[int, ...]) -> Case:
    return Case(name, picture, lambda one: one.family == "mosaic" and one.fragments.grid == grid)


def table(shop: Workshop, rng: np.random.Generator) -> Case:
    puzzle, parts = (
        shop.puzzle(rng, str(rng.choice(["", "free", "grid"], p=[0.6, 0.25, 0.15]))),
        1 + (rng.random() < 0.15),
    )
    if puzzle.shape == "jigsaw" and parts == 1 and rng.random() < 0.15:
        puzzle = puzzle._replace(pieces=puzzle.pieces[-1:])
    zoom, drawn = between(rng, 0.45, 0.8) if puzzle.shape != "strips" else 1, rng.random() < 0.25
    laid = [lay(shop, puzzle._replace(pieces=puzzle.pieces[start::parts]), zoom, rng) for start in range(parts)]
    photos = [photograph(one, puzzle.paper, rng, drawn) for one in laid]
    photos = [
        cv2.resize(one, photos[0].shape[1::-1])
        if rng.random() < 0.5 and parts > 1 and abs(np.log(np.divide(one.shape, photos[0].shape))).max() < 0.1
        else one
        for one in photos
    ]
    shape = "free" if puzzle.torn_bands and len(puzzle.pieces) <= MOST_IN_A_ROW else puzzle.shape
    return Case(f"table, {shape}", photos if parts > 1 else photos[0], _having(len(puzzle.pieces), shape, "table"))


def cut_out_files(shop: Workshop, rng: np.random.Generator) -> Case:
    """Transparent, on a flat ground, or each in a photograph of its own."""
    puzzle, kind, seed = (
        shop.puzzle(rng, str(rng.choice(["free", "jigsaw", "strips"]))),
        rng.random(),
        rng.integers(10**9),
    )
    pieces = [turned(piece, 0, 0.7) for piece in puzzle.pieces[:12]]
    room = np.max([piece.shape[:2] for piece in pieces], axis=0) * (rng.random() < 0.5)
    margin = round(between(rng, 1, 150 if kind > 0.8 else 20))
    files = []
    for piece in pieces:
        down, across = np.maximum(room - piece.shape[:2], 0).tolist()
        piece = np.pad(
            piece,
            (
                (down // 2 + margin, down - down // 2 + margin),
                (across // 2 + margin, across - across // 2 + margin),
                (0, 0),
            ),
        )
        laid = Laid(piece[..., :3], np.ascontiguousarray(piece[..., 3]), np.full(piece.shape[:2], -1))
        files.append(piece if kind < 0.4 else photograph(laid, puzzle.paper, np.random.default_rng(seed), kind < 0.8))
    families = ["cut-out files"] + ["strip files"] * (kind < 0.4)
    return Case(f"files, {puzzle.shape}", files, _having(len(files), puzzle.shape, *families))


def _cut(shop: Workshop, rng: np.random.Generator, grid: tuple[int, int], size: tuple[int, int]) -> list[np.ndarray]:
    gap, (height, width) = round(min(size) * rng.choice([0, 0, 0.1, 0.4])), size
    whole = cv2.resize(shop.picture(rng, rng.random() < 0.12), (grid[1] * (width + gap), grid[0] * (height + gap)))
    tiles = [tile[:height, :width] for row in np.vsplit(whole, grid[0]) for tile in np.hsplit(row, grid[1])]
    return [tiles[index] for index in rng.permutation(len(tiles))]


def tiles(shop: Workshop, rng: np.random.Generator) -> Case:
    side, kind = 128 if rng.random() < 0.8 else round(between(rng, 40, 600)), rng.random()
    files = _cut(shop, rng, (2, 2) if side > 200 else (3, int(rng.integers(3, 5))), (side, side))
    if kind < 0.4:
        wear, color = (
            (ragged, blob)[rng.integers(2)],
            np.uint8(rng.choice([0, 255, 128], 3) if kind < 0.05 else 255 * (kind < 0.12)),
        )
        masks = [wear(side, rng)[..., None] for _ in files]
        files = [
            np.where(mask, file, color) if kind < 0.2 else np.dstack([file, mask * np.uint8(255)])
            for file, mask in zip(files, masks)
        ]
        files = [turned(file, 0) for file in files] if kind > 0.35 else files
    elif kind < 0.6:
        frames, ink = rng.integers(5, size=(len(files), 4)), rng.integers(256, size=3)
        files = [brought.bordered(file, frame, ink) for file, frame in zip(files, frames)]
    return Case("tiles", files, _having(len(files), "grid", "tiles"))


def strip_files(shop: Workshop, rng: np.random.Generator) -> Case:
    count, shifted = int(rng.integers(6, 14)), rng.random() < 0.45
    zoom, paper = between(rng, 1, 3), rng.random() < 0.6
    whole = cv2.resize(cv2.resize(shop.picture(rng, paper), (480, 480)), None, fx=zoom, fy=zoom)[:480, :480]
    cuts = 480 // count * np.arange(count + 1) + shifted * rng.integers(-2, 3, count + 1).clip(0)
    ends = rng.integers(round(between(rng, 3, 60)), size=(count, 2)) * shifted
    files = [whole[top : 480 - end, left:right] for left, right, (top, end) in zip(cuts, cuts[1:], ends)]
    right = _having(count, "strips", "strip files") if shifted or paper else _having(count, "grid", "tiles")
    return Case("strip files", [files[index] for index in rng.permutation(count)], right)


def cross_cut_files(shop: Workshop, rng: np.random.Generator) -> Case:
    """Long tiles of one size that fill several rows."""
    grid, size = (int(rng.integers(2, 5)), int(rng.integers(7, 13))), (round(between(rng, 2.5, 5) * 48), 48)
    whole = cv2.resize(shop.picture(rng, rng.random() < 0.7), (max(np.multiply(grid, size)),) * 2)
    files = split_mosaic(whole[: grid[0] * size[0], : grid[1] * size[1]], grid)
    return Case("cross-cut files", list(rng.permutation(files)), _having(len(files), "grid", "tiles"))


def mosaic(shop: Workshop, rng: np.random.Generator) -> Case:
    side = int(rng.choice([2, 2, 3, 3, 4, 5, 8]))
    grid, size = (side, side + int(rng.integers(2))), round(between(rng, 220, 600) / side)
    turns = 1 + 3 * (rng.random() < 0.12)
    picture = join_mosaic(
        np.stack([np.rot90(one, int(rng.integers(turns))) for one in _cut(shop, rng, grid, (size, size))]), grid
    )
    return _mosaic(
        "mosaic", brought.as_jpeg(picture, int(rng.integers(70, 96))) if rng.random() < 0.6 else picture, grid
    )


def _page(rng: np.random.Generator) -> np.ndarray:
    page = np.vstack([np.asarray(text_page(rng))] * 2)[: rng.integers(534, 900)]
    page = cv2.resize(page, None, fx=(zoom := between(rng, 0.5, 2.2)), fy=zoom)
    return brought.bordered(page, rng.integers(30, 120, 4), np.median(page[::9, ::9], axis=(0, 1)))


def intact(shop: Workshop, rng: np.random.Generator) -> Case:
    picture = _page(rng) if rng.random() < 0.45 else shop.picture(rng)[: rng.integers(280, 600)]
    if rng.random() < 0.12:
        # A finished puzzle, or a tiled wall, has lines and yet is in order.
        picture, pitch, shade = picture.copy(), int(rng.integers(45, 130)), rng.uniform(0.2, 0.7)
        picture[::pitch], picture[:, ::pitch] = picture[::pitch] * shade, picture[:, ::pitch] * shade
    elif rng.random() < 0.12:
        picture = photograph(lay(shop, still_life(shop, rng), 0.6, rng), False, rng)
    picture = brought.as_jpeg(picture, int(rng.integers(60, 96))) if rng.random() < 0.7 else picture
    return Case("intact", picture, lambda one: one.family == "intact")


def pages(shop: Workshop, rng: np.random.Generator) -> Case:
    size = (int(rng.integers(600, 1000)), int(rng.integers(900, 1300)))
    return Case(
        "pages", [cv2.resize(_page(rng), size) for _ in range(rng.integers(2, 5))], lambda one: one.family == "pages"
    )


def random_case(shop: Workshop, paths: list[Path], rng: np.random.Generator) -> Case:
    makers = {
        table: 33,
        cut_out_files: 22,
        tiles: 13,
        strip_files: 8,
        cross_cut_files: 3,
        mosaic: 12,
        intact: 14,
        pages: 2,
        None: 18,
    }
    if maker := list(makers)[rng.choice(len(makers), p=np.array(list(makers.values())) / sum(makers.values()))]:
        return maker(shop, rng)
    name = str(rng.choice([*MOSAICS, "canvas edge"]))
    made = brought.CONDITIONS[name](paths[rng.integers(len(paths))], rng)
    return (
        _mosaic(name, np.asarray(made.puzzle), made.truth.shape)
        if name in MOSAICS
        else Case(name, made.puzzle, _having(12, "grid", "table"))
    )


def _solved_signs(fragments: Fragments) -> Signs:
    if fragments.is_intact or len(fragments.pieces) == 1:
        return {}
    puzzle = Puzzle("", fragments.pieces, None, fragments.rotate, shape=fragments.shape)
    if fragments.on_grid:
        one = edge_readings(fragments, Hints())[0]
        puzzle = Puzzle("", seen_by_solver(one), one.grid, one.rotate, with_rims=with_rims(one))
    return trial_signs(fragments, try_out(load_model("bundled", None), puzzle, Stopper()))


def record(case: Case, seen: Signs | None) -> dict[str, Any]:
    """Given the weights of what is `seen`, the readings that might be tried are tried."""
    quick, *slow = propose(read_pictures(case.given), Hints())
    proposals = sum(slow, quick)
    readings: list[dict[str, Any]] = [{"seen": signs_of(one), "right": case.is_right(one)} for one in proposals]
    scores = np.array(
        [sum((seen or {}).get(name, 0) * value for name, value in one["seen"].items()) for one in readings]
    )
    likely = [
        n
        for n in np.flatnonzero(scores - logsumexp(scores) > np.log(WIDER * WORTH_TRYING))
        if len(proposals[n].fragments.pieces) <= MOST_TRIED_PIECES
    ]
    if seen and len(likely) > 1 and any(readings[index]["right"] for index in likely):
        for index in likely:
            readings[index]["tried"] = signs_of(proposals[index], _solved_signs(proposals[index].fragments))
    return {"name": case.name, "quick": len(quick), "readings": readings}


def choices(records: list[dict[str, Any]], stage: str) -> list[tuple[str, list[Signs], list[bool]]]:
    """A choice has several readings, of which some are right."""
    found = []
    for one in records:
        key = "tried" if stage == "tried" else "seen"
        readings = [reading for reading in one["readings"] if key in reading]
        signs, right = [reading[key] for reading in readings], [reading["right"] for reading in readings]
        if any(own.get("table: held", 1) < SOLVES for own, is_right in zip(signs, right) if is_right):
            # If the true shape does not solve a table either, nothing is lost by taking another.
            right = [is_right or "table" in own for own, is_right in zip(signs, right)]
        if any(right) and stage == "glanced at":
            quick = right[: one["quick"]]
            found.append((one["name"], [UNREAD, *signs[: one["quick"]]], [not any(quick), *quick]))
        elif any(right) and len(right) > 1:
            found.append((one["name"], signs, right))
    return found


def fit(made: list[tuple[str, list[Signs], list[bool]]], start: Signs) -> Signs:
    """The weights under which the right readings are likeliest. Where the cases say little, they stay at `start`."""
    made, rng = made * COPIES, np.random.default_rng(0)
    names = sorted({name for _, signs, _ in made for one in signs for name in one} | start.keys())
    values = np.zeros((len(made), max(len(signs) for _, signs, _ in made), len(names)))
    present, right = np.full((2, *values.shape[:2]), -np.inf)
    for row, (_, signs, rights) in enumerate(made):
        values[row, : len(signs)] = [[one.get(name, 0) for name in names] for one in signs]
        present[row, : len(signs)], right[row, np.flatnonzero(rights)] = 0, 0
    values += BLUR * rng.standard_normal(values.shape) * (values != 0) * [name.endswith(UNSTEADY) for name in names]
    origin = np.array([start.get(name, 0.0) for name in names])

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        (every, good), off = (values @ weights + mask for mask in (present, right)), weights - origin
        total, wanted = (logsumexp(scores, 1, keepdims=True) for scores in (every, good))
        slope = np.einsum("cr,crs->s", np.exp(every - total) - np.exp(good - wanted), values)
        return float((total - wanted).sum() + pull * off @ off), slope + 2 * pull * off

    pull = COPIES * PULL * (0.5 if start else 1)
    return dict(zip(names, minimize(cost, origin, jac=True, method="L-BFGS-B").x.round(3).tolist()))


def report(made: list[tuple[str, list[Signs], list[bool]]], weights: Signs, stage: str) -> None:
    marks = collections.defaultdict(list)
    for name, signs, right in made:
        marks[name].append(right[np.argmax([sum(weights[key] * value for key, value in one.items()) for one in signs])])
    print(
        f"Rightly chosen once {stage}:",
        "; ".join(f"{name} {sum(own)} of {len(own)}" for name, own in sorted(marks.items())),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for the records of the cases")
    parser.add_argument("pictures", type=Path, nargs="+", help="folders of training pictures")
    parser.add_argument("--seen", type=int, default=150, help="cases that are only read")
    parser.add_argument("--tried", type=int, default=600, help="further cases, whose likely readings are solved too")
    arguments = parser.parse_args()
    keep_freed_memory()
    log.setLevel(logging.WARNING)
    arguments.work.mkdir(parents=True, exist_ok=True)
    shop, paths, seen = (
        Workshop(arguments.pictures, np.random.default_rng(7), patterns=20),
        pictures_in(*arguments.pictures),
        None,
    )
    records: list[dict[str, Any]] = []
    for number in progress(range(arguments.seen + arguments.tried), "Reading cases"):
        seen = fit(choices(records, "seen"), {}) if number == arguments.seen else seen
        if not (path := arguments.work / f"case-{number}.json").exists():
            path.write_text(json.dumps(record(random_case(shop, paths, np.random.default_rng([2, number])), seen)))
        records.append(json.loads(path.read_text()))
    weights = {stage: fit(choices(records, stage), {}) for stage in ("glanced at", "seen")}
    weights["tried"] = fit(choices(records, "tried"), weights["seen"]) if arguments.tried else weights["seen"]
    missed = collections.Counter(
        one["name"] for one in records if not any(reading["right"] for reading in one["readings"])
    )
    print(f"Of {len(records):,} cases, no reading was right for: {dict(missed)}")
    for stage, own in weights.items():
        report(choices(records, stage), own, stage)
    write_record(WEIGHTS, weights)


if __name__ == "__main__":
    main()
