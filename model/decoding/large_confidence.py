"""Signs of a sure answer for puzzles too large to compare every exchange of two pieces."""

import numpy as np

from .doubt import firm_parts, mean_fits, seam_fits
from .objective import Decoded, Objective
from .odds import expit, logsumexp, squash
from .seam_choices import spun

RIVALS_PER_SIDE = 3


def _margins(objective: Objective, layout: np.ndarray) -> np.ndarray:
    """For each place, the log-odds of its item against exchanges with the pieces that its neighbours like best."""
    choices, around, ways = objective.choices, objective.around(layout), np.arange(4)
    likely = choices.likeliest(RIVALS_PER_SIDE)
    wanted = likely.take(choices.side(ways ^ 1, around), axis=0, mode="clip")
    wanted = spun(wanted, around[..., None], choices.turns).reshape(len(layout), -1)
    sources = np.argsort(layout)[wanted // choices.turns]
    displaced = spun(layout[:, None], layout[sources] - wanted, choices.turns)
    now = objective.seam_gains(layout).sum(1)
    arriving = choices.gain(ways, wanted[..., None], around[:, None]).sum(-1) - now[:, None]
    leaving = choices.gain(ways, displaced[..., None], around[sources]).sum(-1) - now[sources]
    here = sources == np.arange(len(layout))[:, None]
    changes = np.where(wanted == layout[:, None], -np.inf, np.where(here, arriving, arriving + leaving))
    return -logsumexp(changes)


def _nearby(values: np.ndarray, objective: Objective) -> np.ndarray:
    beside = objective.beside >= 0
    return (values + (values[objective.beside] * beside).sum(1)) / (1 + beside.sum(1))


def large_evidence(decoded: Decoded) -> np.ndarray:
    """A row of signs for each piece. A piece is right if it is firmly tied to a part that spans the board."""
    objective, layout, places = decoded.objective, decoded.layout, decoded.places
    margin, fits = _margins(objective, layout), seam_fits(objective, layout)
    firmness = expit(mean_fits(fits))
    ties, spans = [], []
    for bar in (-3.0, 0.0):
        labels = firm_parts(objective, layout, bar)
        sizes = np.bincount(labels)
        main = (labels == sizes.argmax()).reshape(objective.grid)
        spans.append(min(main.any(0).mean(), main.any(1).mean()))
        ties += [
            np.pad(sign, (0, objective.size - objective.cells)) for sign in (sizes[labels] / len(labels), main.ravel())
        ]
    anchored = float(spans[0] == 1 or objective.homes.max() >= 0)
    local = _nearby(_nearby(firmness, objective), objective)
    agrees = np.mean([rival == layout for rival in decoded.rivals], axis=0)
    weakest = np.nan_to_num(fits, nan=7).min(1)
    own = [squash(margin), expit(margin / 2), firmness, squash(weakest), local, agrees, *ties, ties[1] * anchored]
    shared = [firmness.mean(), expit(margin / 2).mean(), ties[1].mean(), *spans, anchored, 1.0]
    rows = np.column_stack([*own, np.arange(objective.size) >= objective.cells, np.tile(shared, (objective.size, 1))])
    return rows[places]
