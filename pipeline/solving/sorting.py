"""Loose pieces of a grid may come from several pictures. Each part is then solved as a puzzle of its own."""

import dataclasses
import math

import numpy as np

from ...model.decoding.odds import expit
from ..assembly.answer import HOLE, Answer, Board, Group, Request
from ..assembly.grid.placing import Placing
from ..assembly.grid.splits import likeliest_split
from ..matching.loaded import Model
from ..matching.puzzle import Puzzle
from ..matching.sides.matches import SideMatches
from ..runtime.stopping import Stopped, Stopper
from .kinds import Matches
from .stages import AS_IT_IS, assemble, match, rate

# Below this chance a split only lowers the confidence, since it would spoil a hard puzzle.
SURE_SPLIT = 0.55
# In log-odds. What came out of a mixed box is likelier to be mixed itself, the more so the fewer pieces it has.
MIXED_AGAIN = 3.0
ALONE = dataclasses.replace(
    AS_IT_IS, groups=[dataclasses.replace(AS_IT_IS.groups[0], piece_confidence=np.zeros(1), confidence=0.0)]
)


def sort_out(
    model: Model,
    matches: Matches,
    assembly: object,
    answer: Answer,
    request: Request,
    stopper: Stopper,
    odds: float = 0,
) -> Answer:
    """The answer in several groups, or less sure as it is. Free-form pieces fall into groups by themselves."""
    if request.boards:
        return _with_boards(model, matches.puzzle, answer, request, stopper)
    if not (isinstance(matches, SideMatches) and isinstance(assembly, Placing) and assembly.grids_tried):
        return answer
    if request.pins or matches.cells or stopper.stopped or not matches.scores.with_seams:
        return answer
    if not (split := likeliest_split(matches, assembly)):
        return answer
    if (chance := float(expit(split.signs @ model.fits["splits"] + odds))) < SURE_SPLIT:
        return answer.trusted(1 - chance)
    try:
        parts = [_solved(model, matches.puzzle, part, Request(effort=request.effort), stopper) for part in split.parts]
    except Stopped:
        return answer.trusted(1 - chance)
    return _together(parts, len(matches.puzzle.pieces)).trusted(chance)


def _with_boards(model: Model, puzzle: Puzzle, first: Answer, request: Request, stopper: Stopper) -> Answer:
    """Each of the other pinned boards may fill its holes with what those before it have left over."""
    parts, spare = [first], {*first.unplaced} - {*request.excluded, *puzzle.empty}
    for grid, pins in request.boards:
        pieces = np.array([*pins, *(sorted(spare) if len(pins) < math.prod(grid) else ())])
        pinned = Request(dict(enumerate(pins.values())), grid=grid, effort=request.effort)
        # A search that was stopped must still give the pins back.
        parts.append(_solved(model, puzzle, pieces, pinned, Stopper() if stopper.stopped else stopper))
        spare -= {*parts[-1].groups[0].pieces.tolist()}
    return _together(parts, len(puzzle.pieces))


def _together(parts: list[Answer], count: int) -> Answer:
    parts = sorted(parts, key=lambda part: -len(part.groups[0].pieces))
    groups = sorted((group for part in parts for group in part.groups), key=lambda group: -len(group.pieces))
    groups = [group for group in groups if len(group.pieces) > 1 or group.piece_confidence[0] == 1] or groups[:1]
    placed = np.concatenate([group.pieces for group in groups])
    joins = sorted((join for part in parts for join in part.joins), key=lambda join: -join.confidence)
    unplaced = np.setdiff1d(np.arange(count), placed).tolist()
    doubts = list(dict.fromkeys(doubt for part in parts for doubt in part.doubts))
    # A piece that stands alone has no join that could be wrong.
    whole = math.prod(part.confidence for part in parts if part.unplaced or len(part.groups[0].pieces) > 1)
    rest = min(whole / max(groups[0].confidence, 1e-12), 1.0)
    return Answer(groups, joins, unplaced, parts[0].up_confidence, doubts=doubts, rest_confidence=rest)


def _solved(model: Model, puzzle: Puzzle, pieces: np.ndarray, request: Request, stopper: Stopper) -> Answer:
    """They are matched again, so that their colours are judged among themselves."""
    answer = ALONE
    if len(pieces) > 1 or request.pins:
        own, rims = ([every[piece] for piece in pieces] if every else [] for every in (puzzle.pieces, puzzle.with_rims))
        matches = match(
            model, dataclasses.replace(puzzle, pieces=own, grid=request.grid, with_rims=rims or None), stopper
        )
        assembly = assemble(model, matches, request, stopper)
        answer = sort_out(
            model, matches, assembly, rate(model, matches, assembly), request, stopper, MIXED_AGAIN / len(pieces)
        )
    joins = [join._replace(first=int(pieces[join.first]), second=int(pieces[join.second])) for join in answer.joins]
    return dataclasses.replace(answer, groups=[_renumbered(group, pieces) for group in answer.groups], joins=joins)


def _renumbered(group: Group, pieces: np.ndarray) -> Group:
    assert group.board is not None
    board = Board(np.append(pieces, HOLE)[group.board.cells], group.board.turns)
    return dataclasses.replace(group, pieces=board.pieces, board=board)
