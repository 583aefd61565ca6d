"""The first stage: read what a user brings, and of several readings keep the one that solves best."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...model.decoding.settling import SMALL
from ..assembly.answer import Board, Request
from ..assembly.grid.placing import merit, place_on_grid
from ..intake.edges import edge_readings, seen_by_solver, with_rims
from ..intake.files import Picture, PuzzleInput, read_reference
from ..intake.fragments import Fragments
from ..intake.hints import Hints, as_options, parse_hints
from ..intake.inputs import read_input
from ..intake.mosaics import intact
from ..matching.loaded import Model
from ..matching.puzzle import Puzzle
from ..matching.sides.matches import SideMatches, head_limit, match_sides
from ..pictures.geometry import Grid
from ..runtime.options import at_least
from ..runtime.progress import log
from ..runtime.stopping import Stopped, Stopper
from ..work.spreadsheets import tidy
from .outline_trial import try_outlines
from .stages import Matches

STAGE = "Trying readings"
# With more pieces, the statistics of their cuts and rims are sure enough, and another look would take long.
MOST_FOR_BOARDS, MOST_FOR_RIMS = 400, 1500
TRIAL = Request(effort=0.15, any_way_up=True)
MOST_NAMED = 20
SURE_BOARD = 0.9
# A board's odds grow with this power of its healing, which is lifted clear of what chance can do.
HEALING_POWER, CHANCE_HEALING = 5, 0.7
# On validation puzzles, answers that another reading disputed were right this share as often as they claimed.
TRUST_IF_DISPUTED = 0.75
SAMPLES = 48
Matcher = Callable[[Fragments], SideMatches]


class Reading(NamedTuple):
    fragments: Fragments  # for drawing and naming
    puzzle: Puzzle  # for matching
    matches: "Matches | None"  # if they were needed to choose this reading


def read(
    model: Model,
    given: PuzzleInput,
    stopper: Stopper,
    *,
    gap: float | None = None,
    caption: str | None = None,
    seed: int = 0,
    board: Grid | None = None,
    reference: Picture | None = None,
    **hinted: Any,
) -> Reading:
    """`hinted` holds the arguments of `parse_hints`. `board` is the answer's grid, where turns made it another."""
    at_least("--gap", gap, 0)
    at_least("--seed", seed, 0)
    hints = parse_hints(**hinted)
    assumed = dataclasses.replace(hints, grid=hints.grid or model.trained.only_grid)
    if hints.rotate is None and not model.config.turns:
        assumed = dataclasses.replace(assumed, rotate=False)

    def puzzle_of(one: Fragments) -> Puzzle:
        if not one.on_grid:
            return Puzzle(one.label, one.pieces, one.grid, one.rotate, seed=seed, shape=one.shape)
        worn = None if gap is None else gap + 2 * one.tiling.rim
        pieces, grid = seen_by_solver(one), board or one.grid
        return Puzzle(one.label, pieces, grid, one.rotate, worn, tidy(caption or ""), seed, with_rims=with_rims(one))

    def matcher(one: Fragments) -> SideMatches:
        return match_sides(model, puzzle_of(one), stopper)

    whole = None if reference is None else read_reference(reference)
    readings, tried = try_outlines(model, read_input(given, assumed, may_be_one=whole is not None), puzzle_of, stopper)
    if (cut := readings[0]).shape != "grid":
        _report(cut, puzzle := puzzle_of(cut))
        return Reading(dataclasses.replace(cut, given=as_options(hints), reference=whole), puzzle, tried)
    cut, matches = _best_cut(readings, assumed, matcher, stopper)
    fragments, *others = edge_readings(cut, assumed)
    if others and len(fragments.pieces) <= MOST_FOR_RIMS and model.config.seams:
        fragments, matches = _best_edges(fragments, matches or matcher(fragments), others, matcher, stopper)
    puzzle = matches.puzzle if matches else puzzle_of(fragments)
    if fragments.found and hints.rotate is None and not fragments.rotate:
        log.warning(f"{fragments.label}: {model.trained.folder} cannot turn pieces, so they must lie nearly upright.")
    _report(fragments, puzzle)
    if limit := head_limit(model, puzzle):
        log.warning(f"{fragments.label}: {limit}")
    return Reading(dataclasses.replace(fragments, given=as_options(hints), reference=whole), puzzle, matches)


def _report(fragments: Fragments, puzzle: Puzzle) -> None:
    label, left_out = fragments.label, fragments.left_out
    for remark in fragments.remarks:
        log.info(f"{label}: {remark}")
    for one in left_out[:MOST_NAMED]:
        log.warning(f"{label}: left out {one.name}, which {one.reason}.")
    if len(left_out) > MOST_NAMED:
        log.warning(f"{label}: left out {len(left_out) - MOST_NAMED:,} more, which --json lists.")
    if empty := [str(fragments.names[piece]) for piece in puzzle.empty]:
        log.warning(f"{label}: left unplaced, being wholly or almost wholly transparent: {', '.join(empty)}.")
    if fragments.is_loose and fragments.on_grid and (odd := fragments.unusual()):
        name = fragments.names[min(odd)]
        log.warning(f"{label}: {len(odd)} pieces, such as {name}, differ much in size from the rest and are stretched.")


def _best_edges(
    first: Fragments, matches: SideMatches, others: list[Fragments], matcher: Matcher, stopper: Stopper
) -> tuple[Fragments, SideMatches]:
    """The reading whose pieces fit best. It is trusted less if the runner-up lays them otherwise."""
    tried, report = [(merit(matches, stopper), first, matches)], stopper.stage(STAGE)
    for done, reading in enumerate(others, 1):
        if report(done / (len(others) + 1)):
            break
        tried.append((merit(matches := matcher(reading), stopper), reading, matches))
    *rest, (_, chosen, best) = sorted(tried, key=lambda one: one[0])
    if rest and len(chosen.pieces) <= SMALL and not stopper.stopped:
        ours, theirs = (place_on_grid(one, TRIAL, stopper).board for one in (best, rest[-1][2]))
        if not any(np.array_equal(ours.cells, np.rot90(theirs.cells, by)) for by in range(4 if chosen.rotate else 1)):
            chosen = dataclasses.replace(chosen, trust=TRUST_IF_DISPUTED * chosen.trust)
    return chosen, best


def _best_cut(
    cuts: list[Fragments], hints: Hints, matcher: Matcher, stopper: Stopper
) -> tuple[Fragments, SideMatches | None]:
    """The way to cut a mosaic, and the matches of its first reading if they were made.

    Scores per seam would favour a grid that cuts whole pieces in two, so cuts are judged by their pictures.
    """
    first = cuts[0]
    sure = hints.grid or first.trust > SURE_BOARD or len(first.pieces) > MOST_FOR_BOARDS
    if sure or not (first.tiling.surround or first.is_intact):
        return first, None
    tried: list[tuple[Fragments, SideMatches | None]] = []
    odds = []
    for cut in (one for one in cuts if len(one.pieces) <= MOST_FOR_BOARDS):
        healed, matches = 0.0, None
        if stopper.stage(STAGE)(len(tried) / len(cuts)):
            raise Stopped
        if cut.tiling.surround and cut.grid:
            matches, picture = matcher(edge_readings(cut, hints)[0]), cut.tiling.surround.picture
            board = place_on_grid(matches, TRIAL, stopper).board
            healed = healing(matches.puzzle.pieces, cut.grid, board) / math.sqrt(picture[..., 0].size)
            as_given = not cut.tiling.surround.lined and "corners" not in cut.settled
            if as_given and any(board.turned(by).is_in_order() for by in range(4)):
                cut, matches = intact(cut.label, picture, cut.trust), None
        tried.append((cut, matches))
        odds.append(max(cut.trust, 1e-6) * (max(healed, 0) + CHANCE_HEALING) ** HEALING_POWER)
    best, matches = tried[int(np.argmax(odds))]
    agreeing = sum(odd for odd, (cut, _) in zip(odds, tried) if cut.grid == best.grid)
    return dataclasses.replace(best, trust=sum(cut.trust for cut, _ in tried) * agreeing / sum(odds)), matches


def healing(pieces: list[np.ndarray], grid: Grid, board: Board) -> float:
    """How much smoother a board is than the mosaic: the log steps taken out of the seams, times their length."""
    laid = np.arange(len(pieces)).reshape(grid)
    return _roughness(pieces, laid, 0 * laid) - _roughness(pieces, board.cells, board.turns)


def _roughness(pieces: list[np.ndarray], cells: np.ndarray, turns: np.ndarray) -> float:
    turned = [np.rot90(pieces[piece][..., :3], turn) for piece, turn in zip(cells.flat, turns.flat)]
    edges = np.array([[_sampled(edge) for edge in (p[0], p[-1], p[:, 0], p[:, -1])] for p in turned], np.float32)
    top, bottom, left, right = np.moveaxis(edges.reshape(*cells.shape, 4, SAMPLES, 3), 2, 0)
    height, width = turned[0].shape[:2]
    seams = ((top[1:] - bottom[:-1], width), (left[:, 1:] - right[:, :-1], height))
    return sum(float(np.log(np.abs(steps).mean(3) + 2).mean(2).sum()) * length for steps, length in seams)


def _sampled(edge: np.ndarray) -> np.ndarray:
    return edge[np.linspace(0, len(edge) - 1, SAMPLES).round().astype(int)]
