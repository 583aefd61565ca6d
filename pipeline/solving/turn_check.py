"""Whether pieces that were taken as upright look turned."""

import numpy as np

from ...model.decoding.beam import Beam
from ...model.decoding.doubt import mean_fits, seam_fits
from ...model.decoding.objective import Decoded, Objective
from ...model.decoding.odds import logsumexp
from ...model.decoding.settling import BEAM_WIDTH, SMALL
from ...model.decoding.table import SeamTable
from .laid_out import LaidOut
from .small_scores import SmallScores

# Pieces are looked at again if one has seams with log-odds below this on average. Of a large puzzle, only so many.
MISFIT, SECOND_LOOK = -3.2, 96
# In log-odds, chosen on validation puzzles.
LAYOUT_LEAD, GOOD_SEAM, SEAMS_LEAD, CLEAR_LEAD = 15.0, 0.3, 15.0, 2.0


def looks_turned(laid: LaidOut, decoded: Decoded, kept: np.ndarray) -> bool:
    """It costs a pass of the network, so it is done only if some piece fits nowhere."""
    objective = decoded.objective
    fits = mean_fits(seam_fits(objective, decoded.layout))
    if fits.min() > MISFIT or not laid.solver.network.config.turns or laid.solver.model.only_grid:
        return False
    if objective.size <= SMALL:
        turned = SmallScores(laid, True, kept).objective(objective.grid, np.arange(len(kept)), {}, {})
        return _better_turned(turned, 4 * decoded.layout)
    worst = np.argsort(fits)[:SECOND_LOOK]
    places = np.column_stack([worst, objective.beside[worst]]).ravel()
    pieces = [piece for piece in dict.fromkeys(decoded.layout[places[places >= 0]].tolist()) if piece < len(kept)]
    return _lead_of_turned_seams(SmallScores(laid, True, kept[pieces[:SECOND_LOOK]]).table) > SEAMS_LEAD


def _better_turned(objective: Objective, upright: np.ndarray) -> bool:
    """Any hard puzzle scores more if its pieces may turn, so those that do turn must also fit well."""
    layout = Beam(objective).from_corner(0, BEAM_WIDTH)
    around, poses = objective.around(layout), objective.table.poses
    across_turns = (around < poses) & (layout[:, None] < poses) & (around % 4 != layout[:, None] % 4)
    if not across_turns.any() or objective.seam_gains(layout)[across_turns].mean() < GOOD_SEAM:
        return False
    return objective.total(layout) - objective.total(upright) > LAYOUT_LEAD


def _lead_of_turned_seams(table: SeamTable) -> float:
    """The log-odds by which sure seams between differently turned pieces clearly beat all upright ones."""
    upright = np.logaddexp(logsumexp(table.gains.reshape(4 * table.pieces, -1, 4)[..., 0]), 0)
    leads = table.gains - np.maximum(upright[table.sides], upright[table.others]) - CLEAR_LEAD
    return float(leads[(leads > 0) & (table.fits > 1)].sum() / 2)
