"""Fit the judge of free-form seams to the moves that an outline network leaves in doubt."""

import dataclasses
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from ...matching.loaded import Model
from ...matching.outlines.judge import SHORTEST, seam_features
from ...matching.outlines.matches import DOUBTFUL, match_outlines
from ...matching.outlines.outlines import Layout
from ...matching.puzzle import Puzzle
from ...pictures.tearing.painting import resurfaced, tear
from ...pictures.tearing.style import CONDITIONS, random_style
from ...runtime.progress import progress
from ...runtime.stopping import Stopper
from ..fitting import fitted
from .step import MOVES_EACH, RIGHT, WRONG, move_errors

SEED = 1 << 42
# The likeliest of the doubtful moves are judged, as in a solve: so many for each piece.
JUDGED_EACH = 2
# One puzzle in so many is a fresco, and the others were dug up.
FRESCO_EVERY = 4
# The share of those that are plaster. The judge has more to learn from pictures.
PLASTER = 0.3
# On standardised features. It was chosen on held-out puzzles.
RIDGE = 2000.0
# The constant feature is this large, so that the ridge hardly holds its weight.
BIAS = 30


def fit_seam_judge(model: Model, picture: Callable[[np.random.Generator], np.ndarray], puzzles: int) -> Tensor:
    """The weights of `seam_features`, for the model's encoder and its outline networks."""
    lessons = [_lesson(model, picture, number) for number in progress(range(puzzles), "Encoding doubtful seams")]
    features, odds, right = map(torch.cat, zip(*filter(None, lessons)))
    means, spreads = features[:, :-1].mean(0), features[:, :-1].std(0) + 0.02
    standard, signs = torch.cat([(features[:, :-1] - means) / spreads, BIAS * features[:, -1:]], 1), 2 * right - 1

    def logits(weights: Tensor) -> Tensor:
        return torch.stack([signs * (odds + standard @ weights), 0 * odds], 1)

    weights, bias = fitted(torch.zeros(standard.shape[1]), logits, RIDGE).split(len(means))
    return torch.cat([weights / spreads, BIAS * bias - (weights / spreads) @ means])


def _lesson(model: Model, picture: Callable[[np.random.Generator], np.ndarray], number: int) -> list[Tensor] | None:
    rng = np.random.default_rng([SEED, number])
    style = (
        dataclasses.replace(random_style(rng, 1), plaster=PLASTER) if number % FRESCO_EVERY else CONDITIONS["fresco"]
    )
    pieces, truth = tear(resurfaced(picture(rng), style, rng), style, rng)
    matches = match_outlines(model.outlines, Puzzle("a training picture", pieces), Stopper())
    apart, own = Layout.apart(len(matches.order)), truth[matches.order]
    found, rivalry = matches.candidates(apart, np.ones(len(matches.outlines.owners), bool), MOVES_EACH)
    doubtful = np.flatnonzero(np.abs(found.odds) < DOUBTFUL)[: JUDGED_EACH * len(own)]
    moves, odds, contacts = matches.tried(apart, rivalry, found.moves.pick(doubtful))
    true = Layout(apart.groups, own[:, :, 0] @ [1, 1j], matches.scale * own[:, :, 2] @ [1, 1j])
    right = np.interp(move_errors(matches.outlines, true, moves, contacts), [RIGHT, WRONG], [1, 0]).round()
    if not len((contacts := contacts.pick(contacts.lengths >= SHORTEST)).moves):
        return None
    labels = (torch.tensor(values[contacts.moves], dtype=torch.float32) for values in (odds, right))
    return [seam_features(model.piece_encoder, matches.views(contacts)), *labels]
