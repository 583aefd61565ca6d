"""How likely each piece, and the whole layout, is to be right: logistic fits on signs of a sure answer."""

import dataclasses

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_softmax, logsumexp, softmax

from . import search
from .decoders import Decoded

RIDGE = 1.0


def _squash(values: np.ndarray) -> np.ndarray:
    return np.arcsinh(np.clip(values, -60, 60) / 2)


def evidence(decoded: Decoded) -> np.ndarray:
    """A row of signs for each piece. None of them needs the truth."""
    objective, layout, places = decoded.objective, decoded.layout, decoded.places
    scores = objective.scores
    pieces, cells = len(places), scores.grid[0] * scores.grid[1]
    changes = search.swap_changes(layout, objective.unary, objective.gain, objective.beside)
    margin = -logsumexp(changes[places], axis=1)
    position = log_softmax(scores.positions, axis=1)[np.arange(pieces), np.minimum(places, cells)]
    agrees = np.array([rival[places] == layout[places] for rival in decoded.rivals])
    totals = np.array([objective.total(rival) for rival in decoded.rivals])
    seams = np.zeros((pieces, 4))
    if scores.seams is not None:
        beside = objective.beside[places]
        neighbours = np.where(beside < 0, pieces, np.minimum(layout[beside], pieces))
        seams = np.take_along_axis(scores.seams, neighbours[..., None], axis=2)[..., 0]
    own = np.column_stack(
        [
            _squash(margin),
            expit(margin / 2),
            _squash(position + np.log(cells)),
            np.exp(position),
            agrees.mean(0),
            softmax(totals / 4) @ agrees,
            _squash(2 * seams.mean(1)),
            np.exp(seams).mean(1),
        ]
    )
    shared = [*own.mean(0), _squash(margin.min()), np.log(cells / 16), float(pieces < cells), float(pieces > cells)]
    return np.column_stack([own, np.tile(np.array(shared), (pieces, 1)), places >= cells, np.ones(pieces)])


def _layout_evidence(piece_confidence: np.ndarray, signs: np.ndarray) -> np.ndarray:
    sure = np.clip(piece_confidence, 1e-4, 1 - 1e-4)
    return np.array([np.log(-np.log(sure).sum()), np.log(sure.min() / (1 - sure.min())), signs[:, 0].min(), 1.0])


def _logistic_fit(signs: np.ndarray, right: np.ndarray) -> list[float]:
    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logits = signs @ weights
        loss = (np.logaddexp(0, logits) - right * logits).sum() + RIDGE * weights @ weights / 2
        return loss, signs.T @ (expit(logits) - right) + RIDGE * weights

    return minimize(cost, np.zeros(signs.shape[1]), jac=True, method="L-BFGS-B").x.round(5).tolist()


@dataclasses.dataclass(frozen=True)
class Calibration:
    piece: list[float]
    layout: list[float]

    @classmethod
    def fit(cls, signs: list[np.ndarray], right: list[np.ndarray]) -> "Calibration":
        """Fit on puzzles' `evidence` and on which of their pieces were placed rightly."""
        piece = _logistic_fit(np.concatenate(signs), np.concatenate(right))
        layout_signs = np.array([_layout_evidence(expit(rows @ piece), rows) for rows in signs])
        return cls(piece, _logistic_fit(layout_signs, np.array([hits.all() for hits in right])))

    def confidence(self, decoded: Decoded, pinned: list[int]) -> tuple[np.ndarray, float]:
        signs = evidence(decoded)
        pieces = expit(signs @ self.piece)
        pieces[pinned] = 1.0
        if len(pinned) == len(pieces):
            return pieces, 1.0
        whole = expit(_layout_evidence(np.delete(pieces, pinned), np.delete(signs, pinned, axis=0)) @ self.layout)
        return pieces, float(min(whole, pieces.min()))
