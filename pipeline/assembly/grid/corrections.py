"""Working from a board that a person already has: the pieces that suit a cell, and a new board that spoils nothing."""

import dataclasses

import numpy as np

from ....model.decoding.objective import SHARPNESS, Decoded
from ....model.decoding.odds import log_softmax
from ...matching.sides.matches import SideMatches
from ..answer import HOLE, Board
from .placing import Placing


def offers(matches: SideMatches, board: Board, cell: int, count: int) -> list[tuple[int, int, float]]:
    """The likeliest (piece, turn, probability) for one cell. A neighbour is judged as if the two were exchanged."""
    slots, placed = matches.slots, board.cells.ravel() != HOLE
    objective = matches.scores.objective(board.grid, np.arange(len(slots.order)), {}, {})
    choices, lying = objective.choices, np.argsort(slots.order)[board.cells.ravel()]
    layout = lying * choices.turns + (board.turns.ravel() - slots.turns[lying]) % choices.turns
    held = np.append(np.where(placed, layout, choices.stances), choices.stances)
    stances = np.arange(choices.stances)
    stances = stances[~np.isin(slots.order[stances // choices.turns], matches.puzzle.empty)]
    if slots.oblong and placed.any():
        stances = stances[stances % 2 == round((layout[placed] % 2).mean())]
    if not len(stances):
        return []
    around = held[objective.beside[cell]]
    around = np.where(stances[:, None] // choices.turns == around // choices.turns, held[cell], around)
    fits = choices.gain(np.arange(4), stances[:, None], around).sum(1) + objective.placing(stances, np.array(cell))
    chances, (offered, spins) = np.exp(log_softmax(SHARPNESS * fits)), np.divmod(stances, choices.turns)
    found = zip(slots.order[offered].tolist(), ((spins + slots.turns[offered]) % 4).tolist(), chances.tolist())
    return sorted(found, key=lambda offer: -offer[2])[:count]


def no_worse(matches: SideMatches, placing: Placing, given: Board) -> Placing:
    """The placing, or the given board if that scores more. Pieces that it leaves over fill its holes."""
    slots, objective = matches.slots, placing.decoded.objective
    if given.grid != objective.grid:
        return placing
    pieces, cells, turns = slots.order[placing.kept], given.cells.ravel().copy(), given.turns.ravel().copy()
    cells[~np.isin(cells, pieces)] = HOLE
    spare, holes = pieces[~np.isin(pieces, cells)], np.flatnonzero(cells == HOLE)
    found_turns = dict(zip(placing.board.cells.flat, placing.board.turns.flat))
    for cell, piece in zip(holes, spare):
        cells[cell], turns[cell] = piece, found_turns.get(piece, 0)
    item_of, filled, spins = np.zeros(len(slots.order), int), cells != HOLE, objective.choices.turns
    item_of[pieces] = range(len(pieces))
    items = np.append(
        np.where(filled, item_of[cells], len(pieces) + np.cumsum(~filled) - 1), item_of[spare[len(holes) :]]
    )
    layout = items * spins
    layout[: len(cells)] += filled * (turns - slots.turns[placing.kept][item_of[cells]]) % spins
    layout = objective.best_way_up(layout) if spins > 1 else layout
    if objective.total(layout) <= objective.total(placing.decoded.layout):
        return placing
    board = Board(cells.reshape(given.grid), (turns * filled).reshape(given.grid))
    return dataclasses.replace(
        placing, board=board, decoded=Decoded(objective, layout, [layout, *placing.decoded.rivals])
    )


def turned_like(board: Board, given: Board) -> Board:
    """The board at the turn of the whole that leaves most pieces turned as they were."""
    before = dict(zip(given.pieces.tolist(), given.turns[given.cells != HOLE].tolist()))

    def alike(one: Board) -> int:
        return sum(before.get(piece) == turn for piece, turn in zip(one.cells.flat, one.turns.flat))

    return max((one for one in map(board.turned, range(4)) if one.grid == given.grid), key=alike, default=board)


def shared_seams(board: Board, other: Board) -> float:
    """The share of a board's seams that the other has too."""

    def seams(one: Board) -> set[tuple[int, ...]]:
        ways = enumerate((one.cells, one.cells.T))
        return {(way, *pair) for way, cells in ways for pair in zip(cells[:, :-1].flat, cells[:, 1:].flat)}

    own = {seam for seam in seams(board) if HOLE not in seam}
    return len(own & seams(other)) / len(own) if own else 1.0
