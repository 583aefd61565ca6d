"""How far a filled board can be trusted: each piece, each join and the whole."""

import dataclasses
import functools

import numpy as np

from ....cache.versioned import read_record
from ....model.decoding.confidence import Calibration, board_kind
from ....model.decoding.doubt import mean_fits, seam_fits
from ....model.decoding.large_confidence import large_evidence
from ....model.decoding.objective import SHARPNESS, Decoded, seam_objective
from ....model.decoding.odds import expit, log_softmax
from ....model.decoding.settling import SMALL, first_layout
from ...matching.loaded import Model
from ...matching.sides.matches import SideMatches
from ...matching.sides.shortlist import Shortlist
from ...work.runs import BUNDLED
from ...work.trained import Trained
from ..answer import HOLE, Answer, Group
from .joins import rated_joins
from .placing import Placing
from .shapes import MOST_HOLES
from .turn_check import looks_turned
from .windows import chances_of

LARGE_CALIBRATION = BUNDLED / "large-confidence.json"
LOOK_TURNED = "some pieces look turned. Give --rotate to find their turns too."
CONTRADICTED = "the seams contradict the pins. Check that they are this puzzle's."
# What is left of the confidence in a piece, and in the layout, if the pieces look turned.
TRUST_IF_TURNED = (0.45, 0.05)
# Where the model errs, true pins may cost the seams this much. Those of another puzzle cost far more.
PINS_MAY_COST = 15.0
# They may cost this much more for each piece. Both were chosen on validation puzzles.
PINS_MAY_COST_EACH = 1.0


def rate_placing(model: Model, matches: SideMatches, placing: Placing, earlier: Answer | None = None) -> Answer:
    decoded, pinned, board, order = placing.decoded, placing.pinned, placing.board, matches.slots.order
    pieces, whole = _calibrated(model.trained, placing, matches.scores.with_seams)
    if isinstance(matches.scores, Shortlist) and matches.scores.chance is not None and not pinned:
        whole = min(whole, matches.scores.chance)
    if decoded.objective.size <= SMALL and matches.scores.with_seams and not pinned:
        pieces, whole = np.minimum(pieces, edges := _edges_chance(decoded)), min(whole, edges)
    if placing.window:
        pieces = np.maximum(pieces, chances_of(*placing.window, decoded))
        whole = max(whole, float(pieces.prod()))
    trust, doubts = np.full(2, placing.shape_chance), []
    if pinned and (borne_out := _pins_chance(placing)) < 1:
        trust *= borne_out
        doubts += [CONTRADICTED] * (borne_out < 0.5)
    # Turns are looked for only once, as later pins may force a bad layout on pieces that are upright.
    if LOOK_TURNED in earlier.doubts if earlier else not placing.stopped and looks_turned(model, matches, placing):
        trust *= TRUST_IF_TURNED
        doubts.append(LOOK_TURNED)
    pieces *= trust[0]
    joins = rated_joins(decoded, order[placing.kept], pieces, matches.scores.with_seams)
    pieces[pinned] = 1
    by_piece = np.zeros(len(order))
    by_piece[order[placing.kept]] = pieces
    group = Group(board.pieces, by_piece[board.pieces], float(whole * trust[1]), board=board)
    if matches.cells and placing.window:
        in_reference = matches.cells.near(
            placing.window[1], np.argwhere(board.cells != HOLE), board.turns[board.cells != HOLE]
        )
        group = dataclasses.replace(group, in_reference=in_reference)
    unplaced = np.setdiff1d(order, board.pieces).tolist()
    return Answer([group], joins, unplaced, placing.up_confidence, placing.stopped, doubts)


def _calibrated(trained: Trained, placing: Placing, joint: bool) -> tuple[np.ndarray, float]:
    """Training calibrates each model on small boards. For large ones, all use the fit for the bundled model."""
    decoded, pinned = placing.decoded, placing.pinned
    if joint and (decoded.objective.size > SMALL or decoded.objective.scores is None):
        pieces, whole = _large_calibration().of_signs(large_evidence(decoded), pinned)
        # A board that is much too small could hold any part of the picture.
        room = min(1, (1 + MOST_HOLES) * decoded.objective.cells / len(pieces))
        return pieces * room, whole * room
    kind = "judged" if placing.judged else board_kind(decoded)
    name = "hungarian" if not joint else kind if kind in trained.note["calibration"] else "joint"
    return trained.calibration(name).confidence(decoded, pinned)


@functools.cache
def _large_calibration() -> Calibration:
    record = read_record(LARGE_CALIBRATION, "Install vlhsa again.", ("piece", "layout"))
    return Calibration(record["piece"], record["layout"])


def _edges_chance(decoded: Decoded) -> float:
    """The chance that the picture does not begin at another row or column. No exchange of two pieces shows that."""
    objective, layout = decoded.objective, decoded.layout
    board, bench = layout[: objective.cells].reshape(objective.grid), layout[objective.cells :]
    rolled = [np.roll(board, by, axis) for axis in (0, 1) for by in range(1, objective.grid[axis])]
    totals = np.array([objective.total(np.append(one, bench)) for one in (board, *rolled)])
    return float(np.exp(log_softmax(SHARPNESS * totals)[0]))


def _pins_chance(placing: Placing) -> float:
    """The chance that the pins are this puzzle's, from what the seams would gain if they were lifted."""
    objective, layout = placing.decoded.objective, placing.decoded.layout
    if mean_fits(seam_fits(objective, layout)).min() >= 0:
        return 1.0
    free = seam_objective(objective.choices, objective.grid, {})
    cost = free.total(first_layout(free, placing.clusters)) - free.total(layout)
    allowed = PINS_MAY_COST + PINS_MAY_COST_EACH * objective.size
    return float(expit(SHARPNESS * np.array(allowed - cost)).round(4))
