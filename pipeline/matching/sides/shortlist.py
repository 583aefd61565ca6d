"""Scores for a large puzzle: a few candidates for each side, and the network only where exact edges leave doubt."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

from ....model.decoding.objective import Grid, Objective, seam_objective
from ....model.decoding.seam_choices import SeamChoices
from ....model.decoding.search import Report
from ....model.decoding.squares import NEXT_SIDE
from ....model.seams.head import ANTICLOCKWISE, CLOCKWISE, Edges, mated
from ....model.vlhsa import VLHSA
from ...runtime.precision import autocast
from ...runtime.stopping import Stopped, Stopper
from ..example import Example, to_inputs
from ..loaded import Model
from ..puzzle import Puzzle
from .encoding import encode
from .exact_edges import ExactEdges
from .pairing import best_partners, distinct, in_blocks
from .slots import Slots

CANDIDATES = 24
# An exact seam is settled if it beats its rivals by this `advantage`, and closes a square of four such seams.
CLEAR_ADVANTAGE = 0.12
SETTLED_GAIN, SETTLED_FLOOR = 12.0, -12.0
# An unlisted seam is taken to be this much worse than a side's worst candidate.
UNLISTED_LOSS = 1.0


@dataclasses.dataclass(frozen=True)
class Shortlist:
    choices: SeamChoices
    chance: float | None = None  # that its best layout is right, if the matcher can tell that itself
    with_seams = True

    def objective(
        self, grid: Grid, kept: np.ndarray, pins: Mapping[int, int], pinned_turns: Mapping[int, int]
    ) -> Objective:
        """For the `kept` slots alone. Pins are by index among those."""
        return seam_objective(self.choices.among(kept), grid, pins, pinned_turns)

    def comparable(self, grid: Grid) -> SeamChoices:
        return self.choices


def shortlist(model: Model, puzzle: Puzzle, slots: Slots, exact: ExactEdges | None, stopper: Stopper) -> Shortlist:
    """The long part of a large solve. It raises `Stopped` if the user ends it."""
    sides = torch.arange(4 * len(slots.order))
    mates = settled_mates(exact) if exact and exact.weight == 1 else torch.full_like(sides, -1)
    first, second, gains = sides[:0], sides[:0], torch.zeros(0)
    if len(unsettled := (sides[mates < 0] // 4).unique()) > 1:
        example = encode(model, puzzle, slots, puzzle.rotate, unsettled.numpy())
        first, second, gains = _open_seams(model.network, example, mates < 0, exact, slots.oblong, stopper)
    floors = torch.zeros(len(sides))
    for ends in (first, second):
        floors.scatter_reduce_(0, ends, gains - UNLISTED_LOSS, "amin")
    floors = torch.where(mates < 0, floors.clamp(min=2 * SETTLED_FLOOR), SETTLED_FLOOR)
    settled = sides[mates > sides]
    pairs = (first, settled), (second, mates[settled]), (gains, torch.full(settled.shape, SETTLED_GAIN))
    first, second, gains = (torch.cat(parts) for parts in pairs)
    return Shortlist(
        SeamChoices.listing(4 if puzzle.rotate else 1, *(x.numpy() for x in (first, second, gains, floors)))
    )


@torch.inference_mode()
def _open_seams(
    network: VLHSA, example: Example, is_open: Tensor, exact: ExactEdges | None, oblong: bool, stopper: Stopper
) -> tuple[Tensor, Tensor, Tensor]:
    """Pairs among the open sides, and their gains. `example` holds the pieces that have such a side."""
    sides, turned = is_open.nonzero()[:, 0], example.turned
    shown = (4 * (sides // 4).unique()[:, None] + torch.arange(4)).flatten()
    clockwise, anticlockwise, none = _edges(network, example, stopper.stage("Looking at pieces"))
    local = torch.full((len(is_open),), -1)
    local[shown] = torch.arange(len(shown))
    terms = _rough_terms(clockwise, anticlockwise, network.seam_head.color_weight.cpu())
    report = stopper.stage("Finding candidates")
    found = best_partners(*terms, local[sides], local[sides], CANDIDATES, turned, oblong, report)
    first, second = (shown[ends] for ends in found)
    if exact:
        both_open = is_open[exact.candidates[0]] & is_open[exact.candidates[1]]
        first, second = (torch.cat([ours, its[both_open]]) for ours, its in zip((first, second), exact.candidates))
    first, second = distinct(first, second, len(is_open))

    def rows(edges: Edges, index: Tensor) -> Edges:
        return edges.map(lambda x: x.index_select(0, index)[:, None].to(network.device))

    def one_way(a: Tensor, b: Tensor) -> Tensor:
        return network.seam_head.match(rows(clockwise, a), rows(anticlockwise, b)).flatten().cpu()

    def learned(a: Tensor, b: Tensor) -> Tensor:
        logits = (one_way(a, b) + one_way(b, a)) / 2 if turned else one_way(a, b)
        return logits - (none[a] + none[b]) / 2

    gains = in_blocks(learned, local[first], local[second], 256, stopper.stage("Scoring seams"))
    return first, second, exact.network_share * gains + exact.odds(first, second) if exact else gains


def _edges(network: VLHSA, example: Example, report: Report) -> tuple[Edges, Edges, Tensor]:
    """Each side as read in both directions round its piece, and its logit for having no neighbour."""

    def check(done: float) -> None:
        if report(done):
            raise Stopped

    check(0)
    side = math.ceil(len(example.anchors) ** 0.5)
    inputs = to_inputs([dataclasses.replace(example, grid=(side, side))]).map(lambda x: x.to(network.device))
    with autocast(network.device):
        seen = network.backbone(inputs.pieces, inputs.turned, check)
        inputs = dataclasses.replace(inputs, pieces=None, backbone=seen)
        # Under a default device, torch leaves its fused transformer layer, which holds N x N attention weights.
        # Its own switch for that would reach other threads.
        with network.device:
            looked = network.look(inputs)
    assert looked.edges is not None and looked.none is not None
    edges, none = looked.edges.map(lambda x: x[0].float().cpu()), looked.none.float().flatten().cpu()
    if not example.turned:
        edges = edges.map(lambda x: x.flatten(0, 1))
        return edges, edges, none
    clockwise = edges.map(lambda x: x[:, CLOCKWISE].flatten(0, 1))
    return clockwise, edges.map(lambda x: x[:, ANTICLOCKWISE].flatten(0, 1)), none


def _rough_terms(first: Edges, second: Edges, color_weight: Tensor) -> tuple[Tensor, Tensor]:
    """Rows whose products come near `SeamHead.match`: its first term, with squares in place of its other distances."""
    # The constants only shape the shortlist: a square matches the distance that it stands for at a typical spread.
    traits = 0.05 * 0.5 / (first.traits.std(0).mean() + 1e-6)
    trust = color_weight.repeat(first.color.shape[1] // 3) / (2 * first.variance + 4 * first.variance.mean(0) + 0.01)
    if first.sway.shape[1]:
        trust = 1 / (1 / trust + 10 * first.sway.square())
    ones = first.traits.new_ones(len(trust), 1)
    asking = [mated(first.vector), 2 * traits * first.traits, -traits * ones, 2 * trust * first.color, -trust]
    offering = [second.vector, second.traits, second.traits.square().sum(1, True), second.color, second.color.square()]
    return torch.cat(asking, 1), torch.cat(offering, 1)


def settled_mates(exact: ExactEdges) -> Tensor:
    """For each side, the side that it surely meets, or -1."""
    first, second, costs = exact.candidates
    advantage, sides = exact.advantage(first, second, costs), torch.arange(len(exact.edge))
    lowest = torch.full(sides.shape, torch.inf).scatter_reduce(0, first, costs, "amin")
    clear = (advantage > CLEAR_ADVANTAGE) & (costs == lowest[first])
    mates = torch.full((len(sides) + 1,), -1)
    mates[first[clear]] = second[clear]
    mates[:-1] = torch.where(mates[mates[:-1]] == sides, mates[:-1], -1)
    # Crossing a seam and taking the next side, four times over, goes round the corner that four pieces share.
    onward, at = torch.where(mates < 0, -1, mates // 4 * 4 + torch.from_numpy(NEXT_SIDE)[mates % 4]), sides
    for _ in range(4):
        at = onward[at]
    closes = torch.cat([at == sides, torch.tensor([False])])
    return torch.where(closes[:-1] | closes[mates[:-1]], mates[:-1], -1)
