"""The matcher for pieces on a grid: it scores how each side meets the others."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from ....errors import VlhsaError
from ....model.decoding.clusters import Clusters
from ....model.decoding.objective import Scores
from ...pictures.paper import stroke_spacing
from ...runtime.progress import log
from ...runtime.stopping import Stopper
from ...work.runs import BUNDLED
from ..example import Example, to_inputs
from ..loaded import Model
from ..network import run_network, to_scores
from ..puzzle import Puzzle
from .all_pairs import AllPairs, learned_scores
from .encoding import encode
from .exact_edges import ExactEdges, exact_edges
from .shortlist import Shortlist, shortlist
from .slots import Slots, into_slots

if TYPE_CHECKING:
    from ..reference.cells import Cells
    from .printed import Printed

# Up to this many pieces, upright and turned, every seam and position is scored.
ALL_SCORED = {False: 144, True: 64}


@dataclasses.dataclass(frozen=True)
class SideMatches:
    """Scores are by slot. They serve any number of assemblies, under any pins."""

    puzzle: Puzzle
    slots: Slots
    scores: AllPairs | Shortlist
    attention: np.ndarray | None = None  # (pieces, words), kept only for the report
    # The last assembly's, by the slots that took part. They depend on neither pins nor grid, and take long to join.
    clusters: dict[bytes, Clusters] = dataclasses.field(default_factory=dict)
    cells: "Cells | None" = None  # of a reference picture


def match_sides(model: Model, puzzle: Puzzle, stopper: Stopper) -> SideMatches:
    check_puzzle(model, puzzle)
    slots, joint = into_slots(puzzle), model.trained.choose_decoder(puzzle.decoder) == "joint"
    exact = _exact(puzzle, slots, joint)
    printed, learned = _print_on(model, puzzle, slots), None
    if not _is_large(model, puzzle):
        learned = learned_scores(model.network, encode(model, puzzle, slots, puzzle.rotate), slots.oblong)
    pairs = (
        printed.added_to(learned, exact) if printed else learned and AllPairs(len(slots.order), learned, exact, joint)
    )
    return SideMatches(puzzle, slots, pairs or shortlist(model, puzzle, slots, exact, stopper))


def match_batch(model: Model, puzzles: list[Puzzle]) -> list[SideMatches]:
    """`match_sides` for a work folder's puzzles, in one pass of the network. Each keeps its random order."""
    if _is_large(model, puzzles[0]):
        return [match_sides(model, puzzle, Stopper()) for puzzle in puzzles]
    slots, examples, matches = [into_slots(puzzle, keep_order=True) for puzzle in puzzles], [], []
    for puzzle, dealt in zip(puzzles, slots):
        assert puzzle.cached is not None
        example = encode(model, puzzle, dealt, puzzle.rotate)
        examples.append(dataclasses.replace(example, grid=puzzle.cached.grid, anchors=puzzle.cached.anchors))
    outputs, decoder = (
        run_network(model.network, to_inputs(examples), examples),
        model.trained.choose_decoder(puzzles[0].decoder),
    )
    for index, scores in enumerate(to_scores(outputs, examples[0].grid, model.config.seams)):
        attention = None if outputs.attention is None else outputs.attention[index].half().cpu().numpy()
        pairs = scored_matches(examples[index], scores, decoder).scores
        if isinstance(pairs, AllPairs) and (printed := _print_on(model, puzzles[index], slots[index])):
            pairs = printed.added_to(pairs.learned, pairs.exact)
        matches.append(SideMatches(puzzles[index], slots[index], pairs, attention))
    return matches


def _print_on(model: Model, puzzle: Puzzle, slots: Slots) -> "Printed | None":
    """The bundled models ask the ink network about a written page. A user's run is left to what it has learnt."""
    bundled = model.trained.folder.is_relative_to(BUNDLED) and puzzle.decoder != "hungarian"
    if not (bundled and slots.pieces and (spacing := stroke_spacing(slots.pieces))):
        return None
    from .printed import read_print  # Most grids never load OpenCV.

    whole = slots._replace(pieces=_with_rims(puzzle, slots) or slots.pieces)
    return read_print(model.ink, whole, spacing, puzzle.rotate, puzzle.gap)


def scored_matches(example: Example, scores: Scores, decoder: str) -> SideMatches:
    """For an example that the network has scored already. They serve its own grid and anchors alone."""
    count, joint = len(example.anchors), decoder == "joint"
    # A fourth channel is no longer a mask here, and stored scores come with no pixels.
    pieces = list(example.pieces) if example.pieces is not None and example.pieces.shape[3] == 3 else []
    puzzle = Puzzle("example", pieces, example.grid, example.turned, example.gap)
    slots = Slots(np.arange(count), np.zeros(count, int), pieces)
    return SideMatches(puzzle, slots, AllPairs(count, lambda *_: scores, _exact(puzzle, slots, joint), joint))


def head_limit(model: Model, puzzle: Puzzle) -> str | None:
    """Why a head on patch tokens is left out of this puzzle, or less to be trusted."""
    name, own, count = model.trained.folder.name, model.trained.record["data"]["grid"], len(puzzle.pieces)
    if not model.config.patch_width or count < 2:
        return None
    if _is_large(model, puzzle):
        most = f"{ALL_SCORED[puzzle.rotate]}{' turned' * puzzle.rotate}"
        return f"the head of {name} scores at most {most} pieces, so the model under it solves these {count:,} alone."
    if model.config.any_puzzle or (count == own[0] * own[1] and list(puzzle.grid or own) == own and not puzzle.rotate):
        return None
    effect = "it is left out" if puzzle.rotate else "its confidence may be off"
    return f"the head of {name} knows only whole, upright {own[0]}x{own[1]} puzzles, so {effect}. `large` serves any."


def _is_large(model: Model, puzzle: Puzzle) -> bool:
    joint = model.trained.choose_decoder(puzzle.decoder) == "joint"
    return len(puzzle.pieces) > ALL_SCORED[puzzle.rotate] and joint and not model.trained.only_grid


def _exact(puzzle: Puzzle, slots: Slots, joint: bool) -> ExactEdges | None:
    return measure_edges(puzzle, slots, puzzle.rotate) if joint else None


def measure_edges(puzzle: Puzzle, slots: Slots, turned: bool) -> ExactEdges | None:
    if not slots.pieces or puzzle.gap:
        return None
    return exact_edges(slots.pieces, turned, _with_rims(puzzle, slots))


def _with_rims(puzzle: Puzzle, slots: Slots) -> list[np.ndarray] | None:
    return puzzle.with_rims and [
        np.rot90(puzzle.with_rims[piece], turn) for piece, turn in zip(slots.order, slots.turns)
    ]


def check_puzzle(model: Model, puzzle: Puzzle) -> None:
    trained, count = model.trained, len(puzzle.pieces)
    if puzzle.rotate and not model.config.turns:
        raise VlhsaError(f"{trained.folder}: was not trained on turned pieces. Leave out --rotate.")
    if len(puzzle.empty) == count:
        raise VlhsaError(f"{puzzle.label}: every piece is transparent.")
    trained.require_grid(puzzle.grid or (1, count))
    if (own := trained.only_grid) and count != own[0] * own[1]:
        raise VlhsaError(f"{puzzle.label}: has {count} pieces, but {trained.folder} needs {own[0] * own[1]}.")
    if puzzle.caption and not model.config.text_width:
        log.warning(f"The caption is ignored: {trained.folder.name} was trained without captions.")
