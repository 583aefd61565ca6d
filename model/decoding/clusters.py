"""Rigid clusters of pieces, joined along the seams that agree best. Nothing here grows faster than N log N.

A cell is the complex number row + column * 1j, so that a product with 1j turns it anticlockwise.
"""

import copy
from collections.abc import Iterable, Sequence

import numpy as np

from ..turns import FACING
from .objective import Grid
from .seam_choices import SeamChoices, as_odds
from .search import Report, never

STEPS = np.array([1j, -1j, 1, -1])
SPINS = (1, 1j, -1, -1j)
# A join scores the log-odds of its seams, and this for each seam beyond the first: agreement is seldom chance.
AGREEMENT = 3.0
# What a join pays for each of its seams that no candidate speaks for.
UNSUPPORTED = 2.5
# What a join pays for each piece that it leaves no room for.
CROWDED = 2.5
LEAST_ODDS = -7.0
ROUNDS = 60


class Clusters:
    """Each piece has a cluster, and a cell and a turn within it. One cluster may be the board, which has edges."""

    def __init__(self, choices: SeamChoices) -> None:
        self.choices = choices
        self.labels = np.arange(choices.pieces)
        self.cells, self.turns = np.zeros(choices.pieces, complex), np.zeros(choices.pieces, int)
        self.members: dict[int, dict[complex, int]] = {piece: {0j: piece} for piece in range(choices.pieces)}
        self.next_label, self.board, self.grid = choices.pieces, -1, (0, 0)

    def copy(self) -> "Clusters":
        other = copy.copy(self)
        other.labels, other.cells, other.turns = self.labels.copy(), self.cells.copy(), self.turns.copy()
        other.members = {label: dict(members) for label, members in self.members.items()}
        return other

    def largest(self) -> np.ndarray:
        return np.flatnonzero(self.labels == np.bincount(self.labels).argmax())

    def gather(self, pieces: Iterable[int], cells: Iterable[complex], turns: Iterable[int]) -> int:
        """Take these pieces from wherever they are into a new cluster."""
        label, self.next_label = self.next_label, self.next_label + 1
        self.members[label] = {}
        for piece, cell, turn in zip(pieces, cells, turns):
            left = self.labels[piece]
            del self.members[left][self.cells[piece]]
            if not self.members[left]:
                del self.members[left]
            self._put(piece, label, complex(cell), turn)
        return label

    def make_board(self, grid: Grid, pieces: np.ndarray, cells: np.ndarray, turns: np.ndarray) -> None:
        self.board, self.grid = self.gather(pieces.tolist(), cells.tolist(), turns.tolist()), grid

    def layout(self, size: int) -> np.ndarray:
        """The board as it stands, with the other items wherever there is room."""
        layout, placed = np.full(size, -1), np.flatnonzero(self.labels == self.board)
        places = self.cells[placed].real * self.grid[1] + self.cells[placed].imag
        layout[places.astype(int)] = placed * self.choices.turns + self.turns[placed]
        rest = np.ones(size, bool)
        rest[placed] = False
        layout[layout < 0] = np.flatnonzero(rest) * self.choices.turns
        return layout

    def join(self, bars: Sequence[float], report: Report = never, noise: np.ndarray | None = None) -> None:
        """Make every join that scores above the first bar, then above the next. `noise` is added to seams' odds."""
        proposals = self._proposals(noise)
        for bar in bars:
            for _ in range(ROUNDS):
                if report(1 - len(self.members) / self.choices.pieces):
                    return
                wanted = proposals[proposals[:, 0] > bar]
                if not sum(self._try(bar, *proposal) for proposal in wanted.tolist()):
                    break
                proposals = self._proposals(noise)

    def _open_sides(self) -> np.ndarray:
        reach = 2 * self.choices.pieces + sum(self.grid)
        beyond = self.cells[:, None] + STEPS[FACING[self.turns]]

        def keys(labels: np.ndarray, cells: np.ndarray) -> np.ndarray:
            return (labels * reach + cells.real.astype(int)) * reach + cells.imag.astype(int)

        taken, asked = np.sort(keys(self.labels, self.cells)), keys(self.labels[:, None], beyond)
        free = taken.take(np.searchsorted(taken, asked), mode="clip") != asked
        inside = (beyond.real >= 0) & (beyond.real < self.grid[0]) & (beyond.imag >= 0) & (beyond.imag < self.grid[1])
        return (free & (inside | (self.labels != self.board)[:, None])).ravel()

    def _proposals(self, noise: np.ndarray | None) -> np.ndarray:
        """Rows of (score, seams, side, partner), best first. Seams that ask for the same join are counted together.

        Odds are taken among the sides that are still open, so each join makes the others surer.
        """
        choices, labels, is_open = self.choices, self.labels, self._open_sides()
        starts, counts = choices.starts[:-1][is_open], np.diff(choices.starts)[is_open]
        seams = np.repeat(starts - counts.cumsum() + counts, counts) + np.arange(counts.sum())
        seams = seams[is_open[choices.others[seams]]]
        seams = seams[labels[choices.sides[seams] // 4] != labels[choices.others[seams] // 4]]
        odds = as_odds(choices.shares(seams, rivalled_by_none=self.board < 0)) + (0 if noise is None else noise[seams])
        kept = (odds > LEAST_ODDS) & (labels[choices.sides[seams] // 4] < labels[choices.others[seams] // 4])
        sides, partners, odds = choices.sides[seams[kept]], choices.partners[seams[kept]], odds[kept]
        pieces, others = sides // 4, partners // choices.turns
        spins = (self.turns[pieces] + partners - self.turns[others]) % choices.turns
        shifts = self.cells[pieces] + STEPS[FACING[self.turns[pieces], sides % 4]]
        shifts -= self.cells[others] * np.take(SPINS, spins)
        joins = (labels[pieces] * self.next_label + labels[others]) * 4 + spins
        order = np.lexsort((shifts.real, shifts.imag, joins))
        firsts = np.flatnonzero((np.diff(joins[order], prepend=-1) != 0) | (np.diff(shifts[order], prepend=0) != 0))
        if not len(firsts):
            return np.zeros((0, 4))
        scores = np.add.reduceat(odds[order] + AGREEMENT, firsts) - AGREEMENT
        rows = np.column_stack(
            [scores, np.diff(firsts, append=len(order)), sides[order[firsts]], partners[order[firsts]]]
        )
        return rows[np.argsort(-scores, kind="stable")]

    def _try(self, bar: float, score: float, seams: float, side: float, partner: float) -> bool:
        """Join two clusters if the join still clears the bar once all that it touches is counted."""
        (piece, facing), (other, turn) = divmod(int(side), 4), divmod(int(partner), self.choices.turns)
        staying, moving = int(self.labels[piece]), int(self.labels[other])
        if staying == moving:
            return False
        spin = int(self.turns[piece] + turn - self.turns[other]) % 4
        shift = complex(self.cells[piece] + STEPS[FACING[self.turns[piece], facing]] - self.cells[other] * SPINS[spin])
        if moving == self.board or (staying != self.board and len(self.members[moving]) > len(self.members[staying])):
            staying, moving, spin = moving, staying, -spin % 4
            shift = -shift * SPINS[spin]
        there, landing, crowded, touching = self.members[staying], [], [], 0
        for cell, member in self.members[moving].items():
            cell = cell * SPINS[spin] + shift
            outside = staying == self.board and not (0 <= cell.real < self.grid[0] and 0 <= cell.imag < self.grid[1])
            if outside or cell in there:
                crowded.append(member)
                if score - CROWDED * len(crowded) <= bar:
                    return False
            else:
                landing.append((member, cell))
                touching += (cell + 1 in there) + (cell - 1 in there) + (cell + 1j in there) + (cell - 1j in there)
        if touching < seams or score - CROWDED * len(crowded) - UNSUPPORTED * (touching - seams) <= bar:
            return False
        for member in crowded:
            self.gather([member], [0j], [0])
        for member, cell in landing:
            self._put(member, staying, cell, (self.turns[member] + spin) % 4)
        self.members.pop(moving, None)
        return True

    def _put(self, piece: int, label: int, cell: complex, turn: int) -> None:
        self.labels[piece], self.cells[piece], self.turns[piece], self.members[label][cell] = label, cell, turn, piece
