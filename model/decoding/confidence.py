"""How likely each piece, and the whole layout, is to be right: logistic fits on signs of a sure answer."""

import dataclasses

import numpy as np

from .objective import Decoded, Objective
from .odds import expit, log_softmax, logsumexp, squash


def swap_changes(objective: Objective, layout: np.ndarray) -> np.ndarray:
    """What exchanging the items at each two places, each at its best turn, would do to the score.

    The diagonal is for turning an item where it lies.
    """
    choices, places, ways = objective.choices, np.arange(objective.size), np.arange(4)
    stances = (layout - layout % choices.turns)[:, None, None] + np.arange(choices.turns)[:, None]
    around = objective.around(layout)
    gains = choices.gain(ways, stances[..., None], around) * (around != layout[:, None, None, None])
    there = objective.placing(stances, places) + gains.sum(-1)  # (from, turn, to)
    now = there[places, layout % choices.turns, places]
    there[places, layout % choices.turns, places] = -np.inf
    arriving, gained = stances[:, 0] + there.argmax(1), there.max(1) - now
    changes = gained + gained.T
    changes[places, places] /= 2
    # Two neighbours have lost their common seam twice over, and have yet to gain their new one.
    here, way = np.nonzero(objective.beside >= 0)
    other = objective.beside[here, way]
    changes[here, other] += choices.gain(way, layout[here], layout[other])
    changes[here, other] += choices.gain(way, arriving[other, here], arriving[here, other])
    return changes


def _seam_scores(decoded: Decoded, seams: np.ndarray) -> np.ndarray:
    """(N, 4): the log-probability of what each piece has beside it."""
    choices, ways, places = decoded.objective.choices, np.arange(4), decoded.places
    around = decoded.objective.around(decoded.layout)[places]
    facing = np.minimum(around if choices.turns == 1 else choices.side(ways ^ 1, around), choices.stances)
    return seams.reshape(4 * choices.pieces, -1)[choices.side(ways, decoded.layout[places, None]), facing]


def evidence(decoded: Decoded) -> np.ndarray:
    """A row of signs for each piece of a small puzzle. None of them needs the truth."""
    objective, layout, places = decoded.objective, decoded.layout, decoded.places
    scores, pieces, cells = objective.scores, len(places), objective.cells
    assert scores is not None
    changes = swap_changes(objective, layout)
    if scores.turns > 1:
        bench = np.arange(cells, objective.size)
        changes[bench, bench] = -np.inf
    margin = -logsumexp(changes[places])
    position = log_softmax(scores.positions).reshape(-1, cells + 1)[layout[places], np.minimum(places, cells)]
    agrees = np.array([rival[places] == layout[places] for rival in decoded.rivals])
    totals = np.array([objective.total(rival) for rival in decoded.rivals])
    seams = np.zeros((pieces, 4)) if scores.seams is None else _seam_scores(decoded, scores.seams)
    own = np.column_stack(
        [
            squash(margin),
            expit(margin / 2),
            squash(position + np.log(cells)),
            np.exp(position),
            agrees.mean(0),
            np.exp(log_softmax(totals / 4)) @ agrees,
            squash(2 * seams.mean(1)),
            np.exp(seams).mean(1),
        ]
    )
    shared = [*own.mean(0), squash(margin.min()), np.log(cells / 16), float(pieces < cells), float(pieces > cells)]
    return np.column_stack([own, np.tile(np.array(shared), (pieces, 1)), places >= cells, np.ones(pieces)])


def board_kind(decoded: Decoded) -> str:
    """The name of the calibration that suits a joint answer best.

    Beside holes, pieces go wrong one at a time, and on a full board they go wrong together.
    """
    objective = decoded.objective
    if objective.choices.turns > 1:
        return "turned"
    return "holes" if objective.choices.pieces < objective.cells else "joint"


def layout_evidence(piece_confidence: np.ndarray, signs: np.ndarray) -> np.ndarray:
    sure = np.clip(piece_confidence, 1e-4, 1 - 1e-4)
    return np.array([np.log(-np.log(sure).sum()), np.log(sure.min() / (1 - sure.min())), signs[:, 0].min(), 1.0])


@dataclasses.dataclass(frozen=True)
class Calibration:
    piece: list[float]
    layout: list[float]

    def confidence(self, decoded: Decoded, pinned: list[int]) -> tuple[np.ndarray, float]:
        return self.of_signs(evidence(decoded), pinned)

    def of_signs(self, signs: np.ndarray, pinned: list[int]) -> tuple[np.ndarray, float]:
        pieces = expit(signs @ self.piece)
        pieces[pinned] = 1.0
        if len(pinned) == len(pieces):
            return pieces, 1.0
        whole = expit(layout_evidence(np.delete(pieces, pinned), np.delete(signs, pinned, axis=0)) @ self.layout)
        return pieces, float(min(whole, pieces.min()))
