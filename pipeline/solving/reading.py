"""The first stage: read what a user brings, in the way that solves best."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ...errors import VlhsaError
from ..intake.cleaning.edges import edge_readings, seen_by_solver, with_rims
from ..intake.files import Picture, PuzzleInput, read_pictures, read_reference
from ..intake.fragments import Fragments
from ..intake.hints import Hints, as_options, parse_hints
from ..intake.inputs import propose
from ..matching.loaded import Model
from ..matching.puzzle import Puzzle
from ..matching.sides.matches import head_limit
from ..pictures.geometry import Grid
from ..runtime.options import at_least
from ..runtime.progress import log
from ..runtime.stopping import Stopper
from ..work.spreadsheets import tidy
from .choosing import Candidate, choose, gather, trusted
from .kinds import Matches
from .rims import settle_edges
from .trials import Trial, try_out
from .two_sides import of_scraps, with_backs

MOST_NAMED = 20
NO_PIECES = "no pieces were found. Lay them apart, all in view, on a ground of a colour that they lack."
ONE_PIECE = "shows only one shape. If pieces overlap, lay them apart. To place one piece, give --reference."
PAGES = "holds {:,} whole pages, which are no puzzle. If they are pieces after all, add --shape grid."


class Reading(NamedTuple):
    fragments: Fragments  # for drawing and naming
    puzzle: Puzzle  # for matching
    matches: Matches | None  # if they were needed to choose this reading
    candidates: Sequence[Candidate] = ()  # this one first
    turned: "Callable[[], Reading] | None" = None  # the same with quarter turns, unless the user ruled them out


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
    backs: PuzzleInput | None = None,
    **hinted: Any,
) -> Reading:
    """`hinted` holds the arguments of `parse_hints`. `board` is the answer's grid, where turns made it another."""
    at_least("--gap", gap, 0)
    at_least("--seed", seed, 0)
    hints = parse_hints(**hinted)
    if backs is not None:
        hints = of_scraps(hints)
    elif any(one.get("back") for one in hinted.get("found") or ()):
        raise VlhsaError("The earlier answer used both sides of the scraps. Give the same --backs again.")
    assumed = dataclasses.replace(hints, grid=hints.grid or model.trained.only_grid)
    if hints.rotate is None and not model.config.turns:
        assumed = dataclasses.replace(assumed, rotate=False)

    def pose(one: Fragments) -> Puzzle:
        if not one.on_grid:
            behind = [back.pixels for back in one.backs]
            return Puzzle(one.label, one.pieces, one.grid, one.rotate, seed=seed, shape=one.shape, backs=behind)
        worn = None if gap is None else gap + 2 * one.tiling.rim
        pieces, grid = seen_by_solver(one), board or one.grid
        return Puzzle(one.label, pieces, grid, one.rotate, worn, tidy(caption or ""), seed, with_rims=with_rims(one))

    def quick_solve(one: Fragments) -> Trial:
        return try_out(model, pose(edge_readings(one, assumed)[0] if one.on_grid else one), stopper)

    whole = None if reference is None else read_reference(reference)
    pictures = read_pictures(given, hints.of_tables, whole is not None)
    candidates = gather(propose(pictures, assumed))
    candidates = [one for one in candidates if backs is None or not one.fragments.on_grid]
    candidates = choose(candidates, quick_solve, stopper)
    if whole is not None and not pictures.arrays[1:] and (not candidates or candidates[0].fragments.is_intact):
        # Beside a reference, a picture that is no puzzle is one piece.
        candidates = gather(propose(pictures, dataclasses.replace(assumed, shape="free", lone=True)))
    if not candidates:
        raise VlhsaError(f"{pictures.label}: {NO_PIECES}")
    cut, trial = trusted(candidates), candidates[0].trial
    if cut.is_intact and cut.pieces[1:]:
        raise VlhsaError(f"{cut.label}: {PAGES.format(len(cut.pieces))}")
    if len(cut.pieces) == 1 and not cut.is_intact and whole is None:
        raise VlhsaError(f"{cut.label}: {ONE_PIECE}")
    if backs is not None:
        cut, trial = with_backs(model, cut, backs, hints, hinted.get("found"), seed, stopper), None
    settled = {name: value for name, value in as_options(hints).items() if name != "grid"} | cut.settled
    if isinstance(reference, str | os.PathLike):
        settled["reference"] = os.path.abspath(reference)
    cut = dataclasses.replace(cut, settled=settled, reference=whole)

    def finished(fragments: Fragments, matches: Matches | None) -> tuple[Fragments, Puzzle, Matches | None]:
        if fragments.on_grid:
            fragments, matches = settle_edges(model, fragments, matches, assumed, pose, stopper)
        return fragments, matches.puzzle if matches else pose(fragments), matches

    fragments, puzzle, matches = finished(cut, trial.matches if trial else None)
    _report(model, fragments, puzzle, hints)
    narrow_end = cut.tiling.surround and cut.tiling.surround.narrow_end
    may_turn = assumed.rotate is None and not (cut.rotate or narrow_end)
    turned = (lambda: Reading(*finished(dataclasses.replace(cut, rotate=True), None), candidates)) if may_turn else None
    return Reading(fragments, puzzle, matches, candidates, turned)


def _report(model: Model, fragments: Fragments, puzzle: Puzzle, hints: Hints) -> None:
    label, left_out = fragments.label, fragments.left_out
    for remark in fragments.remarks:
        log.info(f"{label}: {remark}")
    for one in left_out[:MOST_NAMED]:
        log.warning(f"{label}: left out {one.name}, which {one.reason}.")
    if len(left_out) > MOST_NAMED:
        log.warning(f"{label}: left out {len(left_out) - MOST_NAMED:,} more, which --json lists.")
    if fragments.found and hints.rotate is None and not fragments.rotate:
        log.warning(f"{label}: {model.trained.folder} cannot turn pieces, so they must lie nearly upright.")
    if fragments.on_grid and (limit := head_limit(model, puzzle)):
        log.warning(f"{label}: {limit}")
    if empty := [str(fragments.names[piece]) for piece in puzzle.empty]:
        log.warning(f"{label}: left unplaced, being wholly or almost wholly transparent: {', '.join(empty)}.")
    if fragments.is_loose and fragments.on_grid and (odd := fragments.unusual()):
        name = fragments.names[min(odd)]
        log.warning(f"{label}: {len(odd)} pieces, such as {name}, differ much in size from the rest and are stretched.")
