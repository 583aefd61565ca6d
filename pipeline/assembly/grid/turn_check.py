"""Whether pieces that were taken as upright look turned."""

import numpy as np

from ....model.decoding.beam import Beam
from ....model.decoding.doubt import mean_fits, seam_fits
from ....model.decoding.objective import Grid, Objective
from ....model.decoding.odds import logsumexp
from ....model.decoding.seam_choices import SeamChoices
from ....model.decoding.settling import BEAM_WIDTH, SMALL
from ...matching.loaded import Model
from ...matching.sides.all_pairs import AllPairs, learned_scores
from ...matching.sides.encoding import encode
from ...matching.sides.matches import SideMatches, measure_edges
from ...matching.sides.shortlist import settled_mates
from ...matching.sides.thin import are_thin
from .placing import Placing

# Pieces are looked at again if one has seams with log-odds below this on average.
MISFIT = -3.2
# Of a large puzzle, only so many are.
MOST_RECHECKED = 96
# In log-odds, chosen on validation puzzles as the next three were. A layout with turns must lead by this.
LAYOUT_LEAD = 15.0
# Its seams between pieces of different turns must gain this much on average.
GOOD_SEAM = 0.3
# Without a layout, the turned seams must lead the upright ones by this in all.
SEAMS_LEAD = 15.0
# Only what a seam leads by beyond this counts towards that.
CLEAR_LEAD = 2.0
# Exact edges are measured again for up to so many pieces.
MOST_MEASURED = 1500
# So many sides, two squares' worth, must then surely meet a turned piece.
TURNED_SIDES = 16
# They must be this share of all the sides that surely meet any.
TURNED_SHARE = 0.25


def looks_turned(model: Model, matches: SideMatches, placing: Placing) -> bool:
    """It costs a pass of the network, so it is done only if some piece fits nowhere."""
    if matches.puzzle.rotate or not matches.scores.with_seams or not model.config.turns or model.trained.only_grid:
        return False
    decoded, objective, kept = placing.decoded, placing.decoded.objective, placing.kept
    fits = mean_fits(seam_fits(objective, decoded.layout))
    if fits.min() > MISFIT or are_thin(matches.puzzle):
        return False

    def as_turned(slots: np.ndarray, grid: Grid) -> Objective:
        learned = learned_scores(model.network, encode(model, matches.puzzle, matches.slots, True, slots))
        return AllPairs(len(slots), learned).objective(grid, np.arange(len(slots)), {}, {})

    if objective.size <= SMALL:
        return _better_turned(as_turned(kept, objective.grid), 4 * decoded.layout)
    if len(kept) <= MOST_MEASURED and _edges_meet_turned(matches):
        return True
    worst = np.argsort(fits)[:MOST_RECHECKED]
    places = np.column_stack([worst, objective.beside[worst]]).ravel()
    pieces = [piece for piece in dict.fromkeys(decoded.layout[places[places >= 0]].tolist()) if piece < len(kept)]
    slots = kept[pieces[:MOST_RECHECKED]]
    return _lead_of_turned_seams(as_turned(slots, (1, len(slots))).choices) > SEAMS_LEAD


def _edges_meet_turned(matches: SideMatches) -> bool:
    """Among hundreds of pieces, the few that the network sees again seldom include each other's neighbours."""
    if (exact := measure_edges(matches.puzzle, matches.slots, turned=True)) is None:
        return False
    mates = settled_mates(exact).numpy()
    turned = (mates % 4 != (np.arange(len(mates)) % 4) ^ 1)[mates >= 0]
    return bool(turned.sum() >= max(TURNED_SIDES, TURNED_SHARE * len(turned)))


def _better_turned(objective: Objective, upright: np.ndarray) -> bool:
    """Any hard puzzle scores more if its pieces may turn, so those that do turn must also fit well."""
    layout = Beam(objective).from_corner(0, BEAM_WIDTH)
    around, stances = objective.around(layout), objective.choices.stances
    across_turns = (around < stances) & (layout[:, None] < stances) & (around % 4 != layout[:, None] % 4)
    if not across_turns.any() or objective.seam_gains(layout)[across_turns].mean() < GOOD_SEAM:
        return False
    return objective.total(layout) - objective.total(upright) > LAYOUT_LEAD


def _lead_of_turned_seams(choices: SeamChoices) -> float:
    """The log-odds by which sure seams between differently turned pieces clearly beat all upright ones."""
    upright = np.logaddexp(logsumexp(choices.gains.reshape(4 * choices.pieces, -1, 4)[..., 0]), 0)
    leads = choices.gains - np.maximum(upright[choices.sides], upright[choices.others]) - CLEAR_LEAD
    return float(leads[(leads > 0) & (choices.fits > 1)].sum() / 2)
