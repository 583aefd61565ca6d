"""Tear a split's pictures, solve them as `solve` does, and only then compare with the truth."""

import time
import zlib
from typing import NamedTuple

import numpy as np

from ...cache.checkpoints import read_weights
from ...cache.puzzles import Entry, Puzzles
from ...cache.versioned import Record
from ..answers.canvas import square
from ..assembly.answer import Answer, Request
from ..intake.unbending import unbent
from ..matching.loaded import Model
from ..matching.puzzle import Puzzle
from ..pictures.tearing.geometries import SHREDDINGS, style_of
from ..pictures.tearing.painting import Torn, tear
from ..pictures.tearing.shredder import shred
from ..runtime.progress import progress
from ..runtime.ranks import Ranks
from ..runtime.stopping import Stopper
from ..solving.stages import assemble, match, rate
from ..work.runs import RETRAIN
from ..work.seen import warn_of_overlap
from .metrics import JOIN_METRICS
from .neighbours import mark_neighbours
from .summary import averaged, model_record
from .touching import JoinMarks, mark_joins


class TornOutcome(NamedTuple):
    row: int
    entry: Entry
    marks: JoinMarks
    pieces: int
    groups: int
    unplaced: int
    confidence: float


def solve_torn(model: Model, torn: Torn, shape: str = "free", effort: float = 1.0) -> tuple[JoinMarks, Answer]:
    """The marks do not depend on which way is up, so that is not judged."""
    matches = match(model, Puzzle("a torn picture", torn.pieces, shape=shape), Stopper())
    answer = rate(model, matches, assemble(model, matches, Request(effort=effort, any_way_up=True), Stopper()))
    poses, groups = np.tile(np.eye(2, 3), (len(torn.pieces), 1, 1)), np.full(len(torn.pieces), -1)
    for number, group in enumerate(answer.groups):
        poses[group.pieces], groups[group.pieces] = group.poses, number
    if shape == "strips":
        return mark_neighbours(*torn, poses, groups, [join[:2] for join in answer.joins if join.used]), answer
    return mark_joins(torn.pieces, torn.truth, poses, groups), answer


def straight(bent: Torn) -> Torn:
    pieces, matrices = zip(*map(unbent, bent.pieces))
    return Torn(list(pieces), bent.truth @ square(np.array(matrices)))


def _solve_row(model: Model, puzzles: Puzzles, row: int) -> TornOutcome:
    """A picture is torn in the same way whatever else the folder holds."""
    entry = puzzles.entries[row]
    rng = np.random.default_rng(zlib.crc32(entry.id.encode()))
    if puzzles.tearing in SHREDDINGS:
        torn, shape = straight(shred(puzzles.picture(row), str(puzzles.tearing), rng)), "strips"
    else:
        style = style_of(str(puzzles.tearing), rng)
        torn, shape = tear(puzzles.picture(row), style, rng), "jigsaw" if style.cracks == "die" else "free"
    marks, answer = solve_torn(model, torn, shape)
    counts = len(torn.pieces), len(answer.groups), len(answer.unplaced)
    return TornOutcome(row, entry, marks, *counts, answer.confidence)


def measure_torn(model: Model, puzzles: Puzzles, split: str, ranks: Ranks) -> tuple[list[TornOutcome], Record]:
    """Each puzzle's outcome, and the evaluation's JSON."""
    shredded = puzzles.tearing in SHREDDINGS
    weights, network = (model.ink_weights, model.ink) if shredded else (model.outline_weights, model.outlines)
    rows, folder = puzzles.rows(split), weights.parent
    facts = {
        "data": {key: puzzles.header[key] for key in ("name", "kind", "tearing")},
        "model": model_record(folder, read_weights(weights, RETRAIN)[1], network),
        "seen_in_training": warn_of_overlap(folder, puzzles, rows),
    }
    started = time.perf_counter()
    share = [_solve_row(model, puzzles, row) for row in progress(rows[ranks.rank :: ranks.size], "Solving")]
    outcomes = sorted((one for part in ranks.gather(share) for one in part), key=lambda one: one.row)
    return outcomes, averaged(outcomes, JOIN_METRICS) | {
        "split": split,
        "seconds": time.perf_counter() - started,
    } | facts
