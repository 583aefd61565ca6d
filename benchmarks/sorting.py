"""Boxes that hold more than one picture, through the public `vlhsa.solve`. See docs/results.md."""

import argparse
import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import vlhsa
from vlhsa.pipeline.assembly.answer import Request
from vlhsa.pipeline.assembly.grid.placing import Placing, place_on_grid
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.matching.puzzle import Puzzle
from vlhsa.pipeline.matching.sides.matches import SideMatches, match_sides
from vlhsa.pipeline.pictures.geometry import Geometry
from vlhsa.pipeline.pictures.tearing.painting import Torn, tear
from vlhsa.pipeline.pictures.tearing.style import CONDITIONS
from vlhsa.pipeline.runtime.progress import log, progress
from vlhsa.pipeline.runtime.stopping import Stopper

from .conditions import Condition, make_puzzle
from .cuts import load, spread_over
from .fragments import FAR_APART, HEADING, SURE, Tally


def _condition(grid: tuple[int, int], gap: int = 12, **damage: bool) -> Condition:
    return Condition(Geometry(grid, gap, gap // 4 if gap < 48 else 7), **damage)


def _pieces(condition: Condition, paths: list[Path], index: int) -> tuple[list[np.ndarray], np.ndarray]:
    """And the layout that is right."""
    pieces, truth, _ = make_puzzle(condition, paths, index % len(paths))
    return list(pieces), np.argsort(truth).reshape(condition.geometry.grid)


def _unrelated(paths: list[Path], first: int, count: int) -> list[np.ndarray]:
    return [load(paths[(first + step) % len(paths)], (240, 320)) for step in range(count)]


def _on_one_board(pieces: list[np.ndarray]) -> tuple[SideMatches, Placing]:
    matches = match_sides(load_model("bundled", None), Puzzle("", pieces), Stopper())
    return matches, place_on_grid(matches, Request(), Stopper())


def grids(paths: list[Path]) -> Iterator[str]:
    box, right, beside, if_sure = _condition((3, 4)), [], [], []
    for index in progress(range(len(paths)), "Mixed boxes"):
        (first, one), (second, other) = (_pieces(box, paths, index + step) for step in (0, 1))
        mixed = vlhsa.solve(first + second)
        right.append(sorted(group["layout"] for group in mixed.groups) == [one.tolist(), (other + 12).tolist()])
        solved = vlhsa.solve([*first, load(paths[index], (72, 96)) if index % 2 else second[0]])
        beside.append(solved.layout == one.tolist() and solved.unplaced == [12])
        if_sure += [own[-1] for own, answer in ((right, mixed), (beside, solved)) if answer.confidence > SURE]
    yield f"Two 3x4 puzzles, both wholly right: {np.mean(right):.0%} of {len(paths)}"
    yield f"A 3x4 puzzle and a preview or a stranger, right and that left over: {np.mean(beside):.0%}"
    yield f"Of those two kinds, {if_sure.count(False)} of {len(if_sure)} sure answers are wrong"
    for name, condition in (
        ("3x4, gap 12", box),
        ("5x5, gap 12", _condition((5, 5))),
        ("3x3, gap 48", _condition((3, 3), 48)),
    ):
        parted, spoilt = 0, 0
        for index in progress(range(len(paths)), name):
            pieces, layout = _pieces(condition, paths, index)
            if (solved := vlhsa.solve(pieces)).unplaced or solved.groups[1:]:
                parted, spoilt = parted + 1, spoilt + np.array_equal(_on_one_board(pieces)[1].board.cells, layout)
        yield f"One puzzle, {name}: {parted} parted, of which {spoilt} had been right"
    for count in (2, 3, 4):
        sure = [vlhsa.solve(_unrelated(paths, index, count)).confidence > SURE for index in range(len(paths))]
        yield f"{count} unrelated pictures, joined at over {SURE:.0%} confidence: {np.mean(sure):.0%}"


def torn(paths: list[Path]) -> Iterator[str]:
    tally = Tally()
    for seed in progress(range(len(paths) // 3), "Three torn pictures"):
        rng = np.random.default_rng(seed)
        three = [tear(load(path), CONDITIONS["torn"], rng) for path in paths[3 * seed : 3 * seed + 3]]
        truths = [one.truth + np.array([[0, 0, FAR_APART * step], [0, 0, 0]]) for step, one in enumerate(three)]
        tally.add(Torn([piece for one in three for piece in one.pieces], np.concatenate(truths)))
    yield from (HEADING, tally.row("three torn pictures"))


def main() -> None:
    runs = {run.__name__: run for run in (grids, torn)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=runs)
    parser.add_argument("folders", type=Path, nargs="+", help="of pictures")
    parser.add_argument("--count", type=int, default=100, help="of pictures from each")
    chosen = parser.parse_args()
    log.setLevel(logging.ERROR)
    for line in runs[chosen.what]([path for folder in chosen.folders for path in spread_over(folder, chosen.count)]):
        print(line, flush=True)


if __name__ == "__main__":
    main()
