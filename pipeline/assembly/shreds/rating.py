"""From shreds as they were laid to an answer: its groups, and how sure each join is."""

import numpy as np
from scipy.special import softmax

from ...matching.outlines.outlines import as_matrices
from ..answer import MOST_SURE, Answer, Board, Group, Join
from ..lettering import as_given_odds
from .laying import Laying

UNUSED_EACH = 2


def rate_shreds(laying: Laying) -> Answer:
    """A confidence of 1 is kept for what a person holds."""
    sure = {pair: float(made.confidence(laying.matches.fit)) if made else 1.0 for pair, made in laying.joins.items()}
    order = laying.matches.owners[: laying.matches.long_edges : 2]
    order = order[~np.isin(order, list(laying.request.excluded))]
    members = [order[laying.groups[order] == group] for group in dict.fromkeys(laying.groups[order].tolist())]
    largest, *others = sorted(members, key=len, reverse=True)
    groups, ups = zip(*(_group(laying, one, sure) for one in (largest, *(one for one in others if len(one) > 1))))
    joins, chances = [Join(*pair, chance, True) for pair, chance in sure.items()], laying.chances()
    for pair in np.argsort(-chances, kind="stable")[: min(UNUSED_EACH * len(order), (chances > 0).sum())]:
        first, second = laying.ends[:, pair].tolist()
        joins.append(Join(first, second, min(float(chances[pair]), 0.5), False))
    joins.sort(key=lambda join: -join.confidence)
    unplaced = np.setdiff1d(np.arange(len(laying.groups)), np.concatenate([group.pieces for group in groups]))
    rest = np.prod([group.confidence * _is_page(laying, group) for group in groups[1:]]) * np.prod(1 - chances)
    return Answer(groups, joins, unplaced.tolist(), ups[0], rest_confidence=rest * all(len(one) > 1 for one in others))


def _is_page(laying: Laying, group: Group) -> bool:
    """Anything less than half a page has surely lost a join."""
    return laying.share_of_page(group.pieces) > 0.5


def _group(laying: Laying, pieces: np.ndarray, sure: dict[tuple[int, int], float]) -> tuple[Group, float]:
    turn, up = _as_given(laying.turns[pieces])
    turns, shifts = turn * laying.turns, turn * (laying.shifts - laying.shifts[pieces[0]])
    board = row_of(laying.matches.puzzle.pieces, pieces, turns[pieces], shifts[pieces])
    pieces = board.pieces if board else pieces
    joins = {pair: chance for pair, chance in sure.items() if laying.groups[pair[0]] == laying.groups[pieces[0]]}
    each = np.array([min((chance for pair, chance in joins.items() if piece in pair), default=0) for piece in pieces])
    whole = min(float(np.prod(list(joins.values()))), MOST_SURE) * (len(pieces) > 1)
    return Group(pieces, each, whole, as_matrices(turns[pieces], shifts[pieces]).round(6), board), up


def _as_given(turns: np.ndarray) -> tuple[complex, float]:
    """The turn of a group's frame that leaves most of its pieces as they were given, and the chance that this is up."""
    square = np.exp(-0.25j * np.angle((turns**4).sum()))
    odds = as_given_odds(square * turns)
    return square * 1j ** int(odds.argmax()), float(softmax(odds).max())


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
