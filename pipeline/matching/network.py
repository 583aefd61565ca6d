"""The one forward pass behind every answer, and its outputs as scores."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import torch

from ...model.config import Inputs, Outputs
from ...model.decoding.objective import Scores
from ...model.patches.blend import stored_scores
from ...model.vlhsa import VLHSA
from ..runtime.precision import autocast
from .example import Example

PIECES_PER_BATCH = {"cpu": 150, "cuda": 800}
# The backbone's output for the pieces as they are, and for their mirror image.
Seen = dict[bool, dict[str, torch.Tensor]]


def batch_size(network: VLHSA, pieces: int) -> int:
    return max(1, PIECES_PER_BATCH.get(network.device.type, PIECES_PER_BATCH["cuda"]) // pieces)


def to_scores(outputs: Outputs, grid: tuple[int, int], seams: bool) -> list[Scores]:
    positions, neighbours = (x.float().log_softmax(-1).cpu().double().numpy() for x in outputs[:2])
    return [Scores(grid, position, seam if seams else None) for position, seam in zip(positions, neighbours)]


def mirror_image(inputs: Inputs, pieces: torch.Tensor) -> Inputs:
    column = inputs.anchors % inputs.grid[1]
    anchors = torch.where(inputs.anchors < 0, -1, inputs.anchors + inputs.grid[1] - 1 - 2 * column)
    return dataclasses.replace(inputs, pieces=pieces.flip(3), anchors=anchors, features=None, patches=None)


def with_mirror(plain: Outputs, mirrored: Outputs, grid: tuple[int, int], alone: torch.Tensor) -> Outputs:
    """The mean of the two, but for the puzzles that are to be left `alone`."""
    cells = [*np.arange(grid[0] * grid[1]).reshape(grid)[:, ::-1].flat, grid[0] * grid[1]]
    positions = (plain.positions + mirrored.positions[..., cells]) / 2
    neighbours = (plain.neighbours + mirrored.neighbours[:, :, [1, 0, 2, 3]]) / 2
    return plain._replace(
        positions=plain.positions.where(alone.view(-1, 1, 1), positions),
        neighbours=plain.neighbours.where(alone.view(-1, 1, 1, 1), neighbours),
    )


@torch.inference_mode()
def run_network(network: VLHSA, inputs: Inputs, examples: Sequence[Example] = (), seen: Seen | None = None) -> Outputs:
    """A model with seams averages with the mirror image. That goes without features, which cannot be mirrored.

    It is left out for turned pieces, which are already read in both directions, and where the caption of one of the
    `examples` names a side. `seen` spares later calls on the same pieces the backbone.
    """
    inputs, config = inputs.map(lambda tensor: tensor.to(network.device)), network.config

    def forward(view: Inputs, mirrored: bool) -> Outputs:
        if seen is not None and mirrored not in seen:
            seen[mirrored] = network.backbone(view.pieces, view.turned)
        return network(view if seen is None else dataclasses.replace(view, backbone=seen[mirrored]))

    with autocast(network.device):
        outputs = stored_scores(inputs) or forward(inputs, False)
        mirror = config.seams and not inputs.turned and (inputs.features is None or config.features_optional)
        if mirror and inputs.pieces is not None:
            reads = network.text_projection is not None
            sided = [reads and bool(one.caption and one.caption.names_a_side) for one in examples] or [False]
            alone = torch.tensor(sided, device=network.device)
            outputs = with_mirror(outputs, forward(mirror_image(inputs, inputs.pieces), True), inputs.grid, alone)
        return network.corrected(outputs, inputs)


def run_in_own_slots(network: VLHSA, inputs: Inputs, example: Example) -> Outputs:
    """A model trained with a fixed centre expects that piece in its own slot, so pins change what it reads."""
    order = list(range(inputs.anchors.shape[1]))
    for slot, position in enumerate(inputs.anchors[0].tolist()):
        if position >= 0:
            here = order.index(slot)
            order[here], order[position] = order[position], order[here]
    moved = {name: getattr(inputs, name) for name in ("anchors", "pieces", "features")}
    moved = {name: value[:, order] for name, value in moved.items() if value is not None}
    outputs, back = run_network(network, dataclasses.replace(inputs, **moved), [example]), np.argsort(order).tolist()
    return outputs._replace(
        positions=outputs.positions[:, back], neighbours=outputs.neighbours[:, back][..., [*back, -1]]
    )
