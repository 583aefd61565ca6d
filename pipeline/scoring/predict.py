"""From examples to scores and layouts. Nothing here is given the truth."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import torch

from ...model.config import Inputs, Outputs
from ...model.decoding.decoders import Decoded, Scores, hungarian, joint
from ...model.vlhsa import VLHSA
from ..runtime.precision import autocast
from .examples import Example, to_inputs

PIECES_PER_BATCH = {"cpu": 150, "cuda": 800}


def batch_size(network: VLHSA, pieces: int) -> int:
    return max(1, PIECES_PER_BATCH.get(network.device.type, PIECES_PER_BATCH["cuda"]) // pieces)


def to_scores(outputs: Outputs, grid: tuple[int, int], seams: bool) -> list[Scores]:
    positions, neighbours = (x.float().log_softmax(-1).cpu().double().numpy() for x in outputs[:2])
    return [Scores(grid, position, seam if seams else None) for position, seam in zip(positions, neighbours)]


def mirror_image(inputs: Inputs, pieces: torch.Tensor) -> Inputs:
    column = inputs.anchors % inputs.grid[1]
    anchors = torch.where(inputs.anchors < 0, -1, inputs.anchors + inputs.grid[1] - 1 - 2 * column)
    return dataclasses.replace(inputs, pieces=pieces.flip(3), anchors=anchors, features=None, patches=None)


def with_mirror(plain: Outputs, mirrored: Outputs, grid: tuple[int, int]) -> Outputs:
    cells = [*np.arange(grid[0] * grid[1]).reshape(grid)[:, ::-1].flat, grid[0] * grid[1]]
    return plain._replace(
        positions=(plain.positions + mirrored.positions[..., cells]) / 2,
        neighbours=(plain.neighbours + mirrored.neighbours[:, :, [1, 0, 2, 3]]) / 2,
    )


@torch.inference_mode()
def run_network(network: VLHSA, inputs: Inputs) -> Outputs:
    """A model with seams averages with the mirror image. That goes without features, which cannot be mirrored.

    Turned pieces are already read in both directions.
    """
    inputs, config = inputs.map(lambda tensor: tensor.to(network.device)), network.config
    with autocast(network.device):
        outputs = network(inputs)
        mirror = config.seams and not inputs.turned and (inputs.features is None or config.features_optional)
        if mirror and inputs.pieces is not None:
            outputs = with_mirror(outputs, network(mirror_image(inputs, inputs.pieces)), inputs.grid)
        return outputs if inputs.backbone else network.corrected(outputs, inputs)


def score(network: VLHSA, examples: Sequence[Example]) -> list[Scores]:
    return to_scores(run_network(network, to_inputs(examples)), examples[0].grid, network.config.seams)


def decode(scores: Scores, example: Example, decoder: str, seed: int = 0) -> Decoded:
    return joint(scores, example.pins, seed) if decoder == "joint" else hungarian(scores, example.pins)
