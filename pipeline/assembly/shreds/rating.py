"""Stand each group of shreds upright, and say how sure its joins are."""

import numpy as np
from scipy.special import softmax

from ...matching.shreds.edges import way_up_odds
from ..answer import MOST_SURE, Answer, Board, Group, Join
from ..free.upright import as_matrices
from .laying import Laying

UNUSED_EACH = 2
# The log-odds that pieces which all lie one way lie upright.
AS_GIVEN = 4.0


def rate_shreds(laying: Laying) -> Answer:
    """A confidence of 1 is kept for what a person holds."""
    order, chances = laying.matches.owners[::2], laying.chances()
    order = order[~np.isin(order, laying.aside)]
    members = [order[laying.groups[order] == group] for group in dict.fromkeys(laying.groups[order].tolist())]
    members.sort(key=len, reverse=True)
    groups, ups = zip(
        *(_group(laying, pieces) for pieces in members[:1] + [one for one in members[1:] if len(one) > 1])
    )
    joins = [Join(*pieces, chance, True) for pieces, chance in laying.joins.items()]
    for pair in np.argsort(-chances, kind="stable")[: min(UNUSED_EACH * len(order), (chances > 0).sum())]:
        joins.append(Join(*laying.ends[:, pair].tolist(), min(float(chances[pair]), 0.5), False))  # type: ignore[call-arg]
    unplaced = np.setdiff1d(np.arange(len(laying.groups)), np.concatenate([group.pieces for group in groups]))
    # Each pair that could still be joined may be a join that is missing.
    rest = float(np.prod([group.confidence for group in groups[1:]]) * np.prod(1 - chances)) * (
        len(unplaced) == len(laying.aside)
    )
    joins.sort(key=lambda join: -join.confidence)
    return Answer(groups, joins, unplaced.tolist(), ups[0], rest_confidence=rest)


def _group(laying: Laying, pieces: np.ndarray) -> tuple[Group, float]:
    turn, up = _upright(laying, pieces)
    turns, shifts = turn * laying.turns[pieces], turn * (laying.shifts[pieces] - laying.shifts[pieces[0]])
    if board := row_of(laying.matches.puzzle.pieces, pieces, turns, shifts):
        order = np.argsort(pieces)[np.searchsorted(np.sort(pieces), board.pieces)]
        pieces, turns, shifts = pieces[order], turns[order], shifts[order]
    joins = {pair: chance for pair, chance in laying.joins.items() if pair[0] in pieces}
    each = np.array([min((sure for pair, sure in joins.items() if piece in pair), default=0) for piece in pieces])
    whole = min(float(np.prod(list(joins.values()))), MOST_SURE) * (len(pieces) > 1)
    return Group(pieces, each, whole, as_matrices(turns, shifts).round(9), board), up


def _upright(laying: Laying, pieces: np.ndarray) -> tuple[complex, float]:
    """The turn of the group's frame that stands it upright, and the chance that it does."""
    square = np.exp(-0.25j * np.angle((laying.turns[pieces] ** 4).sum()))
    quarters = _quarters(square * laying.turns)
    edges = [edge for edge in laying.matches.edges if edge.piece in pieces]
    odds = way_up_odds(np.concatenate([np.roll(edge.ups, quarters[edge.piece], 1) for edge in edges]))
    odds = odds + AS_GIVEN * np.bincount(quarters[pieces], minlength=4) / len(pieces)
    return square * 1j ** int(odds.argmax()), min(float(softmax(odds).max()), MOST_SURE)


def row_of(all_pieces: list[np.ndarray], pieces: np.ndarray, turns: np.ndarray, shifts: np.ndarray) -> Board | None:
    """The row or column that strips make, unless some lie end to end."""
    sizes = np.array([complex(*all_pieces[piece].shape[1::-1]) for piece in pieces])
    middles, lying = turns * sizes / 2 + shifts, turns * np.where(sizes.real > sizes.imag, 1, 1j)
    tall = np.abs(lying.imag).sum() > np.abs(lying.real).sum()
    across = middles.real if tall else middles.imag
    order = across.argsort()
    if (np.diff(across[order]) < np.minimum(sizes.real, sizes.imag).min() / 3).any():
        return None
    return Board(*(one[order].reshape((1, -1) if tall else (-1, 1)) for one in (pieces, _quarters(turns))))


def _quarters(turns: np.ndarray) -> np.ndarray:
    """Anticlockwise, on a picture whose rows count downwards."""
    return np.round(-np.angle(turns) / (np.pi / 2)).astype(int) % 4
