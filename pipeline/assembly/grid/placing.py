"""From scored sides to a filled board: choose its shape, search for the layout, and turn it the right way up."""

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np

from ....errors import VlhsaError
from ....model.decoding.clusters import Clusters
from ....model.decoding.decoders import hungarian
from ....model.decoding.objective import SHARPNESS, Decoded, Grid, Objective, seam_objective
from ....model.decoding.odds import log_softmax
from ....model.decoding.settling import SMALL, clustered, first_layout, settle_large, settle_small
from ...matching.loaded import Model
from ...matching.sides.matches import SideMatches
from ...matching.sides.shortlist import Shortlist
from ...runtime.stopping import Stopper
from ..answer import HOLE, LEAST_JUDGED_EFFORT, Board, Pin, Request
from .judging import judged
from .shapes import candidate_grids, grown_grids, length_cost, likely_grids
from .way_up import allowed_turns, way_up
from .windows import Shown, best_corner, framing, guided, shown_of, sure_box

# What a grid's score must gain for each hole that it needs: most puzzles are complete.
HOLE_COST = 2.0
# What turning the whole must gain, in log-odds, if that exchanges the rows and columns that the user gave.
EXCHANGE_COST = 2.0


@dataclasses.dataclass(frozen=True)
class Placing:
    """The board, and the search's own view of it, in which a piece is known by its index in `kept`."""

    board: Board
    decoded: Decoded
    kept: np.ndarray  # the slots that took part
    pinned: list[int]
    clusters: Clusters | None
    shape_chance: float
    grids_tried: int  # 0 if the grid was given
    up_confidence: float | None = None
    stopped: bool = False
    window: tuple[Shown, complex] | None = None  # what a reference shows, and the board's top left cell in it
    judged: bool = False  # the judge stood by, whether or not the search was in doubt


def place_on_grid(matches: SideMatches, request: Request, stopper: Stopper, model: Model | None = None) -> Placing:
    """Without the `model`, nothing looks at the picture: the search's layout stands, whichever way up it is."""
    puzzle, slots, inferred = matches.puzzle, matches.slots, not (request.grid or matches.puzzle.grid)
    kept = _kept(matches, request)
    grids, pins = _grids(matches, request), _pins_among(matches, kept, request.pins)
    clusters = _clusters(matches, kept, grids[0], stopper)
    if inferred and clusters:
        grids = list(dict.fromkeys(grids + _holding(grown_grids(clusters), pins)))
    shown, corners = shown_of(matches.cells, kept) if matches.cells else None, {}
    if shown:
        exchanged = [grid[::-1] for grid in grids if puzzle.rotate and not (request.grid or pins)]
        grids = framing(shown, list(dict.fromkeys(grids + exchanged + _holding([sure_box(shown)] * inferred, pins))))
    elif inferred and puzzle.rotate and not pins:
        grids = list(dict.fromkeys((min(grid), max(grid)) for grid in grids))

    def objective_on(grid: Grid) -> Objective:
        positions = {piece: pin.row * grid[1] + pin.column for piece, pin in pins.items()}
        turns = {piece: pin.turn for piece, pin in pins.items() if pin.turn is not None}
        objective = matches.scores.objective(grid, kept, positions, turns)
        if not shown:
            return objective
        corners[grid] = best_corner(shown, objective, pins, lambda: first_layout(objective, clusters))
        return guided(objective, shown, corners[grid])

    likely = likely_grids(clusters, grids) if inferred and clusters and len(grids) > 2 * bool(shown) else grids
    objective, shape_chance = _best_shape(matches, kept, likely, objective_on, clusters, stopper)
    decoded = _search(matches, objective, clusters, request.effort, stopper)
    verdict = None
    if model and model.judge and request.effort >= LEAST_JUDGED_EFFORT and not stopper.stopped:
        verdict = judged(model.judge, [slots.pieces[slot] for slot in kept], decoded)
    decoded = verdict or decoded

    items, turns = np.divmod(decoded.layout[: objective.cells].reshape(objective.grid), objective.choices.turns)
    items = np.minimum(items, len(kept))
    cells = np.append(slots.order[kept], HOLE)[items]
    board = Board(cells, (turns + np.append(slots.turns[kept], 0)[items]) % 4 * (cells != HOLE))
    up, window = 1.0 if shown and puzzle.rotate else None, shown and (shown, corners[objective.grid])
    if model and puzzle.rotate and not (request.any_way_up or shown):
        exchange_cost = np.inf if request.grid or pins else 0 if inferred else EXCHANGE_COST
        board, up = way_up(model.looks, puzzle.pieces, board, allowed_turns(decoded, exchange_cost))
    tried, stopped = len(grids) * inferred, stopper.stopped
    return Placing(board, decoded, kept, list(pins), clusters, shape_chance, tried, up, stopped, window, bool(verdict))


def merit(matches: SideMatches, stopper: Stopper) -> float:
    """How well the pieces fit together: a first layout's gain per seam. Readings of one input compare by it."""
    kept, grids = _kept(matches, Request()), _grids(matches, Request())
    if clusters := _clusters(matches, kept, grids[0], stopper):
        grids = likely_grids(clusters, grids)[:1]
    choices, totals = matches.scores.comparable(grids[0]).among(kept), []
    for rows, columns in grids:
        objective = seam_objective(choices, (rows, columns), {})
        totals.append((objective.total(first_layout(objective, clusters)), 2 * rows * columns - rows - columns))
    total, seams = max(totals)
    return total / max(seams, 1)


def _kept(matches: SideMatches, request: Request) -> np.ndarray:
    left_over = {*matches.puzzle.empty, *request.excluded} - request.pins.keys()
    if len(left_over) == len(matches.slots.order):
        raise VlhsaError(f"{matches.puzzle.label}: every piece is set aside.")
    return np.flatnonzero(~np.isin(matches.slots.order, list(left_over)))


def _pins_among(matches: SideMatches, kept: np.ndarray, pins: Mapping[int, Pin]) -> dict[int, Pin]:
    """The pins by index in `kept`, and for pieces as they lie in their slots."""
    slots = matches.slots
    return {
        index: pin if pin.turn is None else pin._replace(turn=(pin.turn - int(slots.turns[kept[index]])) % 4)
        for index, piece in enumerate(slots.order[kept].tolist())
        if (pin := pins.get(piece))
    }


def _grids(matches: SideMatches, request: Request) -> list[Grid]:
    puzzle, count = matches.puzzle, len(matches.slots.order)
    given = request.grid or puzzle.grid
    grids = (
        [given] if given else list(dict.fromkeys(candidate_grids(count) + candidate_grids(count - len(puzzle.empty))))
    )
    if not (grids := _holding(grids, request.pins)):
        raise VlhsaError(f"{puzzle.label}: a pin lies outside the grid. Rows and columns count from 0.")
    return grids


def _holding(grids: list[Grid], pins: Mapping[int, Pin]) -> list[Grid]:
    return [grid for grid in grids if all(0 <= p.row < grid[0] and 0 <= p.column < grid[1] for p in pins.values())]


def _clusters(matches: SideMatches, kept: np.ndarray, grid: Grid, stopper: Stopper) -> Clusters | None:
    """A small board needs none."""
    many = max(len(kept), grid[0] * grid[1]) > SMALL or isinstance(matches.scores, Shortlist)
    if not (many and matches.scores.with_seams):
        return None
    if (clusters := matches.clusters.get(kept.tobytes())) is None:
        clusters = clustered(matches.scores.objective(grid, kept, {}, {}).choices, stopper.stage("Joining pieces"))
        if not stopper.stopped:
            matches.clusters.clear()
            matches.clusters[kept.tobytes()] = clusters
    return clusters


def _best_shape(
    matches: SideMatches,
    kept: np.ndarray,
    grids: list[Grid],
    objective_on: Callable[[Grid], Objective],
    clusters: Clusters | None,
    stopper: Stopper,
) -> tuple[Objective, float]:
    """The objective of the grid whose first layout scores most, and the chance that this grid is the right one."""
    if len(grids) == 1:
        return objective_on(grids[0]), 1.0
    objectives, totals, report, pieces = [], [], stopper.stage("Trying grids"), matches.slots.pieces
    tallness = np.array([pieces[slot].shape[0] / pieces[slot].shape[1] for slot in kept])
    for done, grid in enumerate(grids, 1):
        objectives.append(objective := objective_on(grid))
        first = Decoded(objective, first_layout(objective, clusters), [])
        as_placed = np.where(first.turns % 2, 1 / tallness, tallness)[first.positions >= 0]
        cost = length_cost(grid, float(np.median(as_placed))) if len(as_placed) else 0
        totals.append(objective.total(first.layout) - cost - HOLE_COST * abs(objective.cells - len(pieces)))
        if report(done / len(grids)):
            break
    best = int(np.argmax(totals))
    return objectives[best], float(np.exp(log_softmax(SHARPNESS * np.array(totals))[best]))


def _search(
    matches: SideMatches, objective: Objective, clusters: Clusters | None, effort: float, stopper: Stopper
) -> Decoded:
    report, seed = stopper.stage("Searching"), matches.puzzle.seed
    report(0)
    if not matches.scores.with_seams:
        return Decoded(objective, layout := hungarian(objective), [layout])
    if clusters is None or (objective.size <= SMALL and objective.scores is not None):
        return settle_small(objective, seed, effort, report)
    return settle_large(objective, clusters, seed, effort, report)
