"""Pieces that a model has looked at, which can be decoded again under new pins."""

import contextlib
import functools
from collections.abc import Collection, Mapping

import numpy as np

from ...errors import VlhsaError
from ...model.decoding.clusters import Clusters
from ...model.decoding.objective import Decoded, build_objective, seam_objective
from ...model.decoding.odds import log_softmax
from ...model.decoding.settling import SMALL, assemble, first_layout
from ..pictures.geometry import Grid
from ..pictures.masks import empty_pieces
from ..runtime.options import at_least
from ..runtime.progress import log
from ..work.tables import tidy
from .answer import Answer, Pin, Watch
from .boards import Boards
from .laid_out import LaidOut
from .large_scores import LargeScores
from .pairing import Stopped
from .shapes import candidate_grids, grown_grids, likely_grids
from .small_scores import SmallScores
from .solver import Solver
from .stopping import Stopper
from .sureness import sureness
from .turn_check import looks_turned
from .way_up import WayUp

# Up to this many pieces, upright and turned, every seam and position is scored.
ALL_SCORED = {False: 144, True: 64}
# Scores count much of their evidence twice. Times this, they are log-probabilities.
SHARPNESS = 0.6
# What turning the whole must gain if that exchanges the rows and columns that the user gave.
EXCHANGE_COST = 4.0
# What is left of the confidence in a piece, and in the layout, if the pieces look turned.
TRUST_IF_TURNED = (0.45, 0.05)


class OpenPuzzle:
    """`pieces` are RGB or RGBA at their own resolution, and alpha is the mask. `gap` is in their pixels.

    Nothing is scored until it is needed, and then only once.
    """

    def __init__(
        self,
        solver: Solver,
        pieces: list[np.ndarray],
        label: str,
        *,
        grid: Grid | None = None,
        gap: float | None = None,
        caption: str | None = None,
        seed: int = 0,
        rotate: bool = False,
    ) -> None:
        at_least("--gap", gap, 0)
        at_least("--seed", seed, 0)
        self.solver, self.model, self.network = solver, solver.model, solver.network
        self.pieces, self.label, self.grid, self.gap = pieces, label, grid, gap
        self.caption, self.seed, self.rotate, self.empty = tidy(caption or ""), seed, rotate, empty_pieces(pieces)
        if rotate and not self.network.config.turns:
            raise VlhsaError(f"{self.model.folder}: was not trained on turned pieces. Leave out --rotate.")
        if len(self.empty) == len(pieces):
            raise VlhsaError(f"{label}: every piece is transparent.")
        self.decoded: Decoded | None = None  # the last, by slot, for fitting confidence
        self._scored: SmallScores | LargeScores | None = None
        self._assembled: tuple[bytes, Clusters] | None = None
        self._looks_turned: bool | None = None

    def decode(
        self,
        pins: Mapping[int, Pin] | None = None,
        *,
        effort: float = 1.0,
        watch: Watch | None = None,
        excluded: Collection[int] = (),
        grid: Grid | None = None,
    ) -> Answer:
        """`excluded` pieces stay unplaced. `grid` fixes the board for this call, whichever way up the picture is.

        A `watch` that returns true gives the best layout so far, and so does Ctrl-C in a solve that may be long.
        """
        at_least("--effort", effort, 0)
        pins, stopper = pins or {}, Stopper(watch)
        kept = np.flatnonzero(~np.isin(self.laid.order, list({*self.empty, *excluded} - pins.keys())))
        grids = self._grids(grid or self.grid, pins)
        long = len(self.pieces) > SMALL or effort > 1
        with stopper.catching_interrupt() if long else contextlib.nullcontext():
            try:
                if len(kept):
                    return self._decode(grids, kept, pins, effort, stopper, grid)
            except Stopped:
                pass
        return self._only_pins(min(grids, key=lambda shape: abs(shape[0] - shape[1])), pins, stopper.stopped)

    def merit(self) -> float:
        """How well the pieces fit together: a first layout's gain per seam. Readings of one input compare by it."""
        kept, stopper = np.flatnonzero(~np.isin(self.laid.order, self.empty)), Stopper()
        grids, scores, clusters = self._grids(self.grid, {}), self.scores(stopper), None
        if len(kept) > SMALL:
            clusters = self._clusters(kept, stopper, grids[0])
            grids = likely_grids(clusters, grids)[:1]
        # Exact edges would favour whichever reading has them, right or wrong.
        table = build_objective(scores.learned(grids[0]), {}).table if isinstance(scores, SmallScores) else scores.table
        totals = []
        for rows, columns in grids:
            objective = seam_objective(table.among(kept), (rows, columns), {})
            totals.append((objective.total(first_layout(objective, clusters)), 2 * rows * columns - rows - columns))
        total, seams = max(totals)
        return total / max(seams, 1)

    def alternatives(
        self, cells: np.ndarray, turns: np.ndarray, row: int, column: int, count: int
    ) -> list[tuple[int, int, float]]:
        """The likeliest (piece, turn, probability) for one cell of a board, given the pieces around it."""
        laid, (rows, columns) = self.laid, cells.shape
        objective = self.scores(Stopper()).objective((rows, columns), np.arange(len(laid)), {}, {})
        table, slots = objective.table, np.argsort(laid.order)[cells.ravel()]
        layout = slots * table.turns + (turns.ravel() - laid.laid_turns[slots]) % table.turns
        place, poses = row * columns + column, np.arange(table.poses)
        around = np.append(np.where(cells.ravel() < 0, table.poses, layout), table.poses)[objective.beside[place]]
        poses = poses[~np.isin(poses // table.turns, around // table.turns)]
        poses = poses[~np.isin(laid.order[poses // table.turns], self.empty)]
        if laid.oblong and (cells >= 0).any():
            poses = poses[poses % 2 == round((layout[cells.ravel() >= 0] % 2).mean())]
        if not len(poses):
            return []
        fits = table.gain(np.arange(4), poses[:, None], around).sum(1) + objective.placing(poses, np.array(place))
        chances, (slots, spins) = np.exp(log_softmax(SHARPNESS * fits)), np.divmod(poses, table.turns)
        offers = zip(laid.order[slots].tolist(), ((spins + laid.laid_turns[slots]) % 4).tolist(), chances.tolist())
        return sorted(offers, key=lambda offer: -offer[2])[:count]

    @functools.cached_property
    def laid(self) -> LaidOut:
        return LaidOut(self.solver, self.pieces, self.gap, self.caption, self.seed, self.rotate)

    @functools.cached_property
    def _way_up(self) -> WayUp:
        return WayUp(self.laid)

    def scores(self, stopper: Stopper) -> SmallScores | LargeScores:
        if self._scored is None:
            small = len(self.pieces) <= ALL_SCORED[self.rotate] or self.model.only_grid or not self.network.config.seams
            self._scored = SmallScores(self.laid, self.rotate) if small else LargeScores(self.laid, stopper)
        return self._scored

    def _clusters(self, kept: np.ndarray, stopper: Stopper, grid: Grid) -> Clusters:
        """Clusters depend on neither the pins nor the grid, so the last are kept."""
        if self._assembled and self._assembled[0] == kept.tobytes():
            return self._assembled[1]
        clusters = assemble(self.scores(stopper).objective(grid, kept, {}, {}).table, stopper.stage("Joining pieces"))
        if not stopper.stopped:
            self._assembled = kept.tobytes(), clusters
        return clusters

    def _grids(self, given: Grid | None, pins: Mapping[int, Pin]) -> list[Grid]:
        count = len(self.pieces)
        grids = [given] if given else candidate_grids(count)
        if not given and self.empty:
            grids += [grid for grid in candidate_grids(count - len(self.empty)) if grid not in grids]
        self.model.require_grid(grids[0])
        if (own := self.model.only_grid) and count != own[0] * own[1]:
            raise VlhsaError(f"{self.label}: has {count} pieces, but {self.model.folder} needs {own[0] * own[1]}.")
        if not (grids := _holding(grids, pins)):
            raise VlhsaError(f"{self.label}: a pin lies outside the grid. Rows and columns count from 0.")
        if not self.rotate and any(pin.turn for pin in pins.values()):
            raise VlhsaError(f"{self.label}: a pin turns its piece, which needs --rotate.")
        return grids

    def _decode(
        self,
        grids: list[Grid],
        kept: np.ndarray,
        pins: Mapping[int, Pin],
        effort: float,
        stopper: Stopper,
        fixed: Grid | None,
    ) -> Answer:
        laid, scores, inferred = self.laid, self.scores(stopper), not (fixed or self.grid)
        index_of, pinned = {piece: index for index, piece in enumerate(laid.order[kept].tolist())}, {}
        for piece, pin in pins.items():
            turn = None if pin.turn is None else (pin.turn - int(laid.laid_turns[kept[index_of[piece]]])) % 4
            pinned[index_of[piece]] = pin._replace(turn=turn)
        many = max(len(kept), grids[0][0] * grids[0][1]) > SMALL or isinstance(scores, LargeScores)
        clusters = self._clusters(kept, stopper, grids[0]) if many and self.network.config.seams else None
        if inferred and clusters:
            grids = list(dict.fromkeys(grids + _holding(grown_grids(clusters), pins)))
        if inferred and self.rotate and not pins:
            grids = list(dict.fromkeys((min(grid), max(grid)) for grid in grids))
        boards = Boards(scores, kept, pinned, clusters, stopper)
        shortlist = likely_grids(clusters, grids) if inferred and clusters else grids
        objective, shape_chance = boards.best_shape(shortlist, len(self.pieces))
        self.decoded = decoded = boards.fill(objective, self.seed, effort)
        piece_confidence, confidence = sureness(self.model, decoded, list(pinned))

        trust = np.array([shape_chance, shape_chance])
        if not self.rotate and self._turned(decoded, kept, stopper):
            trust *= TRUST_IF_TURNED
        piece_confidence *= trust[0]
        piece_confidence[list(pinned)] = 1
        confidence *= trust[1] if len(pinned) < len(kept) or inferred else 1

        layout, grid = decoded.layout, objective.grid
        if self.rotate:
            exchange_cost = np.inf if fixed or pins else 0 if inferred else EXCHANGE_COST
            layout, grid = boards.right_way_up(decoded, self._way_up, exchange_cost)
        if inferred:
            log.info(f"{self.label}: chose a {grid[0]}x{grid[1]} grid, the best of {len(grids)}.")
        items, turns = np.divmod(layout[: objective.cells].reshape(grid), objective.table.turns)
        items = np.minimum(items, len(kept))
        cells = np.append(laid.order[kept], -1)[items]
        turns = (turns + np.append(laid.laid_turns[kept], 0)[items]) % 4 * (cells >= 0)
        unplaced = np.setdiff1d(np.arange(len(self.pieces)), cells).tolist()
        sure = np.append(piece_confidence, 0)[items]
        return Answer(cells, turns, sure, float(confidence), unplaced, stopper.stopped, bool(self._looks_turned))

    def _turned(self, decoded: Decoded, kept: np.ndarray, stopper: Stopper) -> bool:
        """Judged once, as later pins may force a bad layout on pieces that are upright."""
        if self._looks_turned is None and not stopper.stopped:
            self._looks_turned = looks_turned(self.laid, decoded, kept)
            if self._looks_turned:
                log.warning(f"{self.label}: some pieces look turned. Give --rotate to find their turns too.")
        return bool(self._looks_turned)

    def _only_pins(self, grid: Grid, pins: Mapping[int, Pin], stopped: bool) -> Answer:
        cells, turns = np.full(grid, -1), np.zeros(grid, int)
        for piece, pin in pins.items():
            cells[pin.row, pin.column], turns[pin.row, pin.column] = piece, pin.turn or 0
        unplaced = sorted(set(range(len(self.pieces))) - pins.keys())
        return Answer(cells, turns, (cells >= 0).astype(float), 0.0, unplaced, stopped)


def _holding(grids: list[Grid], pins: Mapping[int, Pin]) -> list[Grid]:
    return [grid for grid in grids if all(0 <= p.row < grid[0] and 0 <= p.column < grid[1] for p in pins.values())]
