"""Where shapes alone do not say whether they are fragments, see whether their outlines fit together."""

import dataclasses
from collections.abc import Callable

from ..assembly.answer import Request
from ..intake.fragments import Fragments
from ..matching.loaded import Model
from ..matching.puzzle import Puzzle
from ..runtime.stopping import Stopper
from .stages import Matches, assemble, match, rate

TRIAL = Request(effort=0.1, any_way_up=True)
# The share of the pieces that must be surely joined: to beat a grid of the same pieces, and any other reading.
BEATS_GRID, BEATS_PICTURE = 0.75, 0.5


def try_outlines(
    model: Model, readings: list[Fragments], puzzle_of: Callable[[Fragments], Puzzle], stopper: Stopper
) -> tuple[list[Fragments], "Matches | None"]:
    """The readings that remain, all of one shape, and the matches if they were made. Cut-outs come last."""
    *others, last = readings
    if last.shape == "grid" or not others:
        return readings, None
    matches = match(model, puzzle_of(last), stopper)
    answer = rate(model, matches, assemble(model, matches, TRIAL, stopper))
    joined = sum(group.piece_confidence.sum() for group in answer.groups if len(group.pieces) > 1) / len(last.pieces)
    if joined >= (BEATS_GRID if others[0].found or others[0].is_loose else BEATS_PICTURE):
        return [last], matches
    remark = f"tried as {len(last.pieces):,} pieces off a grid, too few fitted. To insist, add --shape {last.shape}."
    settled = {"shape": "grid"}
    return [
        dataclasses.replace(one, remarks=(*one.remarks, remark), settled=one.settled | settled) for one in others
    ], None
