"""How many joins a person must accept or reject on the page's table. See docs/results.md."""

import argparse
import dataclasses
import json
import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image
from scipy.cluster.hierarchy import DisjointSet

from vlhsa.pipeline.answers.canvas import square
from vlhsa.pipeline.page.models import Models
from vlhsa.pipeline.page.opening import read_puzzle
from vlhsa.pipeline.page.sources import Source
from vlhsa.pipeline.page.table.board import TableBoard, pose_of
from vlhsa.pipeline.page.table.solver import TableSolver
from vlhsa.pipeline.pictures.masks import visible
from vlhsa.pipeline.pictures.tearing.painting import tear
from vlhsa.pipeline.pictures.tearing.style import CONDITIONS
from vlhsa.pipeline.runtime.progress import log
from vlhsa.pipeline.runtime.stopping import Stopper
from vlhsa.pipeline.scoring.touching import JoinMarks, mark_joins

from .cuts import load, spread_over

# In widths: a join looks right if the smaller piece's pixels are on average this near their true places.
NEAR = 0.2
# The person gives up after so many decisions for each piece.
PATIENCE = 3


class Played(NamedTuple):
    pieces: int
    accepted: int
    rejected: int
    whole: bool
    first_joins: float
    last_joins: float


class Person:
    """Knows the truth, and edits a board as the page's Accept and Reject do."""

    def __init__(self, solver: TableSolver, truth: dict[str, Any]) -> None:
        self.solver, self.pieces = solver, solver.fragments.pieces
        self.truth = np.array([truth[str(name)] for name in solver.fragments.names]) @ square(
            solver.fragments.matrices()
        )
        self.pixels = [np.argwhere(visible(piece)) @ np.array([1j, 1]) for piece in self.pieces]
        self.width = float(np.median([len(own) for own in self.pixels])) ** 0.5

    def play(self) -> Played:
        self.board = self.solver.begin({}, Stopper())
        first, accepted, rejected = self._marks(), 0, 0
        while not (whole := self._is_whole(first)) and accepted + rejected < PATIENCE * len(self.pieces):
            board = self.board
            if wrong := self._wrong_joins(board):
                self.board = self.solver.solve(_broken_off(board, *min(wrong, key=lambda join: join[2])[:2]), Stopper())
                rejected += 1
            elif not (offers := self.solver.offers(board, {}, Stopper())):
                break
            elif self._is_right(*(offer := offers[0][:3])):
                self.board = self.solver.solve(_joined(board, *offer), Stopper())
                accepted += 1
            else:
                self.board = dataclasses.replace(board, rejected=[*board.rejected, offer])
                rejected += 1
        return Played(len(self.pieces), accepted, rejected, whole, first.joins, self._marks().joins)

    def _marks(self) -> JoinMarks:
        return mark_joins(self.pieces, self.truth, self.board.matrices, self.board.layout.groups)

    def _is_whole(self, marks: JoinMarks) -> bool:
        groups = self.board.layout.groups
        return all(groups[a] == groups[b] for a, b in marks.true) and not self._wrong_joins(self.board)

    def _wrong_joins(self, board: TableBoard) -> list[list[Any]]:
        return [join for join in board.joins if not self._is_right(join[0], join[1], _against(board, *join[:2]))]

    def _is_right(self, first: int, second: int, pose: list[float]) -> bool:
        turn, shift = np.exp(1j * pose[0]), complex(*pose[1:])
        if len(self.pixels[first]) > len(self.pixels[second]):
            first, second, turn, shift = second, first, 1 / turn, -shift / turn
        real, own = np.linalg.solve(*square(self.truth[[second, first]]))[:2].T @ [1, 1j], self.pixels[first][::40]
        misses = turn * own + shift - (real[0] * own.real + real[1] * own.imag + real[2])
        return bool(np.abs(misses).mean() < NEAR * self.width)


def _against(board: TableBoard, first: int, second: int) -> list[float]:
    _, turns, shifts = board.layout
    return pose_of(turns[first] / turns[second], (shifts[first] - shifts[second]) / turns[second])


def _joined(board: TableBoard, first: int, second: int, pose: list[float]) -> TableBoard:
    groups, turns, shifts = board.layout
    by, moved = turns[second] * np.exp(1j * pose[0]) / turns[first], groups == groups[first]
    shifts[moved] = by * (shifts[moved] - shifts[first]) + turns[second] * complex(*pose[1:]) + shifts[second]
    turns[moved] *= by
    rejected = [entry for entry in board.rejected if {*entry[:2]} != {first, second}]
    poses, accepted = list(map(pose_of, turns, shifts)), [*board.accepted, [first, second]]
    return dataclasses.replace(board, poses=poses, accepted=accepted, rejected=rejected)


def _broken_off(board: TableBoard, first: int, second: int) -> TableBoard:
    """The less sure piece leaves its group, with whatever the person has joined it to."""
    first, second = sorted([first, second], key=lambda piece: board.sureness[piece] or 0)
    bodies = DisjointSet(range(len(board.poses)))
    for pair in board.accepted:
        bodies.merge(*pair)
    joins = [join for join in board.joins if bodies.connected(first, join[0]) == bodies.connected(first, join[1])]
    rejected = [*board.rejected, [first, second, _against(board, first, second)]]
    return dataclasses.replace(
        board, joins=[join for join in joins if {*join[:2]} != {first, second}], rejected=rejected
    )


def play(folder: Path, truth: dict[str, Any], model: str) -> Played:
    source = Source(folder.parent, folder.name, [folder.name], options={"shape": "free", "model": model})
    solver = read_puzzle(Models(model, None), 1.0, source, Stopper())
    assert isinstance(solver, TableSolver)
    return Person(solver, truth).play()


def generated(folder: Path, name: str, count: int) -> Iterator[tuple[Path, dict[str, Any]]]:
    for seed, path in enumerate(spread_over(folder, count)):
        torn = tear(load(path), CONDITIONS[name], np.random.default_rng(seed))
        with tempfile.TemporaryDirectory() as pieces:
            for index, piece in enumerate(torn.pieces):
                Image.fromarray(piece).save(Path(pieces, f"{index}.png"), compress_level=1)
            yield Path(pieces), {f"{index}.png": matrix for index, matrix in enumerate(torn.truth)}


def given(folder: Path, name: str, count: int) -> Iterator[tuple[Path, dict[str, Any]]]:
    truths = json.loads((folder / "truth.json").read_text())
    yield from [(folder / puzzle, truth) for puzzle, truth in truths.items() if puzzle.startswith(name)][:count]


def row(name: str, played: list[Played]) -> str:
    pieces, accepted, rejected, whole, first, last = np.array(played).T
    each = (accepted + rejected) / pieces
    counts = " | ".join(f"{values.sum():.0f}" for values in (pieces, accepted, rejected))
    rates = f"{each @ pieces / pieces.sum():.2f} | {each.max():.2f} | {first.mean():.0f} | {last.mean():.0f}"
    return f"| {name} | {whole.sum():.0f} of {len(played)} | {counts} | {rates} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["generated", "given"])
    parser.add_argument("path", type=Path, help="a folder of pictures, or of puzzles with their truth.json")
    parser.add_argument("names", nargs="+", help="conditions, or beginnings of puzzles' names")
    parser.add_argument("--count", type=int, default=12)
    parser.add_argument("--model", default="bundled")
    chosen = parser.parse_args()
    log.setLevel(logging.ERROR)
    print("| | whole | pieces | accepted | rejected | for each piece | at worst | Joins before | Joins after |")
    for name in chosen.names:
        puzzles = (generated if chosen.what == "generated" else given)(chosen.path, name, chosen.count)
        print(row(name, [play(folder, truth, chosen.model) for folder, truth in puzzles]), flush=True)


if __name__ == "__main__":
    main()
