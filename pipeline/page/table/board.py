"""Fragments as a person has left them on the table, and the two forms of that: the page's message and the JSON."""

import cmath
import dataclasses
import math
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from ....errors import VlhsaError
from ...answers.canvas import square
from ...answers.solution import Solution, to_solution
from ...assembly.answer import Answer, Board, Group, Join, Placed, Request
from ...assembly.free.cells import board_of, lattice_turn
from ...assembly.shreds.rating import row_of
from ...intake.files import MAX_TOTAL_PIXELS
from ...intake.fragments import Fragments
from ...matching.outlines.outlines import Layout, as_matrices
from ...pictures.masks import visible

# An angle in radians, clockwise on the screen, and then a shift: from a piece's pixels to the table.
Pose = list[float]
FARTHEST = 1e7


@dataclasses.dataclass(frozen=True)
class TableBoard:
    """Joins make the groups. Sureness and confidence are the solver's, and None for what a person has changed."""

    poses: list[Pose]
    joins: list[list[Any]]  # the solver's: two pieces and the chance
    accepted: list[list[int]]  # the person's: two pieces
    rejected: list[list[Any]]  # two pieces, and the pose of the first against the second, or None for any
    excluded: list[int]
    sureness: list[float | None]
    confidence: float | None  # that no join is wrong and none is missing
    up_confidence: float | None = None
    laid: list[int] = dataclasses.field(default_factory=list)  # moved by hand

    @property
    def decisions(self) -> int:
        return len(self.accepted) + len(self.rejected) + len(self.excluded)

    @property
    def bodies(self) -> np.ndarray:
        """As the layout's groups, of the accepted joins alone."""
        return self._linked(self.accepted)

    @property
    def layout(self) -> Layout:
        angles, across, down = np.array(self.poses, float).T
        return Layout(self._linked(self.joins + self.accepted), np.exp(1j * angles), across + 1j * down)

    @property
    def barred(self) -> list[Placed]:
        return [
            Placed(first, second, *((cmath.exp(1j * pose[0]), complex(*pose[1:])) if pose else (0, 0)))
            for first, second, pose in self.rejected
        ]

    @property
    def matrices(self) -> np.ndarray:
        return as_matrices(*self.layout[1:])

    @property
    def in_groups(self) -> np.ndarray:
        """The matrices without each group's place on the table, so that strips stay on whole pixels."""
        groups, turns, shifts = self.layout
        return as_matrices(turns, (shifts - shifts[groups]).round(2))

    def request(self, effort: float, kept: list[list[Any]]) -> Request:
        """The `kept` joins are held. Once most pieces are in one group, the way up need not be judged again."""
        bodies, matrices = self._linked(kept), self.in_groups
        held = {piece: (int(bodies[piece]), matrices[piece]) for pair in kept for piece in pair[:2]}
        apart = [one for one in self.barred if bodies[one.first] != bodies[one.second]]
        is_stood = 2 * np.bincount(self.layout.groups).max() > len(self.poses)
        return Request(excluded=self.excluded, effort=effort, any_way_up=is_stood, held=held, apart=apart)

    def solution(self, fragments: Fragments, keep_lines: bool = False) -> Solution:
        numbers, matrices = self.layout.groups, self.in_groups
        sure = self._sure()
        sizes, groups = np.bincount(numbers), list[Group]()
        for number in np.argsort(-sizes, kind="stable")[: max(1, (sizes > 1).sum())]:
            pieces = np.flatnonzero(numbers == number)
            board = self._cells(fragments, pieces) if fragments.shape != "free" and len(pieces) > 1 else None
            pieces = board.pieces if board else pieces
            whole = self.confidence or 0 if len(pieces) == len(numbers) else sure[pieces].min()
            groups.append(Group(pieces, sure[pieces], whole, matrices[pieces], board))
        joins = [Join(first, second, 1.0, True) for first, second in self.accepted]
        joins += sorted((Join(a, b, chance, True) for a, b, chance in self.joins), key=lambda join: -join.confidence)
        joins += [Join(first, second, 0.0, False) for first, second, _ in self.rejected]
        unplaced = np.setdiff1d(np.arange(len(numbers)), np.concatenate([group.pieces for group in groups])).tolist()
        # The board's figures already allow for doubt about the reading.
        trusted = dataclasses.replace(fragments, trust=1.0)
        return to_solution(trusted, Answer(groups, joins, unplaced, self.up_confidence), keep_lines)

    def as_it_lies(self, fragments: Fragments, keep_lines: bool = False) -> Solution:
        """The whole table as one group, with small ones on top."""
        (groups, _, shifts), matrices = self.layout, self.in_groups
        if np.ptp(shifts.real) * np.ptp(shifts.imag) > MAX_TOTAL_PIXELS / 2:
            raise VlhsaError(f"{fragments.label}: its pieces lie too far apart for one picture. Move them closer.")
        matrices[:, :, 2] += np.column_stack([shifts.real, shifts.imag])[groups].round()
        order, sure = np.argsort(-np.bincount(groups)[groups], kind="stable"), self._sure()
        answer = Answer([Group(order, sure[order], self.confidence or 0, matrices[order])])
        return to_solution(dataclasses.replace(fragments, trust=1.0), answer, keep_lines)

    def record(self, fragments: Fragments, keep_lines: bool = False) -> dict[str, Any]:
        solution, to_files = self.solution(fragments, keep_lines), square(fragments.matrices())
        record, from_files = solution.to_dict(), np.linalg.inv(to_files)
        if self.confidence is None:
            record["groups"][0]["confidence"] = None
        placed = [piece for group in solution._answer.groups for piece in group.pieces]
        for entry, piece in zip(record["poses"], placed):
            entry["confidence"] = self.sureness[piece]
        for join in record["joins"][: len(self.accepted)]:
            join["accepted"] = True
        for join, one in zip(record["joins"][len(self.accepted) + len(self.joins) :], self.barred):
            join["accepted"] = False
            if one.turn:
                between = square(as_matrices(np.array([one.turn]), np.array([one.shift])))[0]
                join["matrix"] = _listed((to_files[one.second] @ between @ from_files[one.first])[:2])
        on_table = zip(fragments.names, self.matrices @ from_files)
        return record | {
            "confidence": self.confidence,
            "excluded": [fragments.names[piece] for piece in self.excluded],
            "laid": [fragments.names[piece] for piece in self.laid],
            "table": [{"piece": name, "matrix": _listed(matrix)} for name, matrix in on_table],
        }

    def _sure(self) -> np.ndarray:
        return np.array([1.0 if one is None else one for one in self.sureness])

    def _cells(self, fragments: Fragments, pieces: np.ndarray) -> Board | None:
        """The rows and columns of a jigsaw or of strips, as the group lies."""
        turns, shifts = (values[pieces] for values in self.layout[1:])
        if fragments.shape == "strips":
            return row_of(fragments.pieces, pieces, turns, shifts)
        middles = [np.argwhere(visible(fragments.pieces[piece][::4, ::4])).mean(0) @ [4j, 4] for piece in pieces]
        pairs = np.array([join[:2] for join in self.joins + self.accepted])
        places, pairs = turns * middles + shifts, np.searchsorted(pieces, pairs[np.isin(pairs[:, 0], pieces)])
        square = lattice_turn(places, pairs)
        return board_of(pieces, square * places, square * turns, pairs)

    def _linked(self, pairs: list[list[Any]]) -> np.ndarray:
        """For each piece, one that stands for all that the pairs link it to."""
        together = DisjointSet(range(len(self.poses)))
        for first, second, *_ in pairs:
            together.merge(first, second)
        return np.array([together[piece] for piece in range(len(self.poses))])


def _listed(matrix: np.ndarray) -> list[list[float]]:
    return (matrix.round(9) + 0.0).tolist()


def pose_of(turn: complex, shift: complex) -> Pose:
    return [round(cmath.phase(turn), 6), round(float(shift.real), 3), round(float(shift.imag), 3)]


def from_message(fragments: Fragments, message: Any, source: str = "The board") -> TableBoard:
    try:
        board = TableBoard(**message)
        if _is_sound(board, len(fragments.pieces)):
            return board
    except (TypeError, ValueError, OverflowError):
        pass
    raise VlhsaError(f"{source}: is not a board of {fragments.label}.")


def _is_sound(board: TableBoard, count: int) -> bool:
    if not all(type(value) is list for name, value in vars(board).items() if not name.endswith("confidence")):
        return False
    pairs = [(a, b) for a, b in board.accepted] + [(a, b) for a, b, _ in board.joins + board.rejected]
    pieces = [piece for pair in pairs for piece in pair] + board.excluded + board.laid
    poses = board.poses + [pose for _, _, pose in board.rejected if pose is not None]
    figures = [sure for sure in (*board.sureness, board.confidence, board.up_confidence) if sure is not None]
    return (
        len(board.poses) == len(board.sureness) == count
        and all(type(piece) is int and 0 <= piece < count for piece in pieces)
        and all(first != second for first, second in pairs)
        and all(len(pose) == 3 and math.hypot(*pose) < FARTHEST for pose in poses)
        and all(0 <= chance <= 1 for chance in figures + [chance for _, _, chance in board.joins])
    )
