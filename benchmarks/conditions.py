"""The test conditions of the accuracy benchmark. Their damage is of training's own kinds, within narrower ranges."""

import dataclasses
from pathlib import Path

import numpy as np

from vlhsa.pipeline.pictures.geometry import Geometry
from vlhsa.pipeline.pictures.outlines import ragged
from vlhsa.pipeline.sources.pictures import fit_picture


@dataclasses.dataclass(frozen=True)
class Condition:
    geometry: Geometry
    hint: bool = False  # the gap is given
    noise: float = 0
    missing: int = 0
    strangers: int = 0
    lit: bool = False
    ragged: bool = False
    turned: bool = False


def make_puzzle(
    condition: Condition, pictures: list[Path], index: int, cut: int = 0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Shuffled pieces, their true positions with -1 for strangers, and the turns that they need."""
    rng, geometry = np.random.default_rng(index + cut * len(pictures)), condition.geometry
    truth = rng.permutation(geometry.cells)[condition.missing :]
    pieces = geometry.cut(fit_picture(pictures[index], geometry), rng)[truth]
    if condition.strangers:
        other = pictures[(index + rng.integers(1, len(pictures))) % len(pictures)]
        strangers = rng.permutation(geometry.cut(fit_picture(other, geometry), rng))[: condition.strangers]
        pieces, truth = np.concatenate([pieces, strangers]), np.append(truth, [-1] * condition.strangers)
    if condition.noise:
        pieces = rng.normal(pieces, condition.noise).round().clip(0, 255).astype(np.uint8)
    if condition.lit:
        gains = rng.uniform(0.85, 1.15, (len(pieces), 1, 1, 1)) * rng.uniform(0.96, 1.04, (len(pieces), 1, 1, 3))
        pieces = (pieces * gains).round().clip(0, 255).astype(np.uint8)
    if condition.ragged:
        masks = np.stack([ragged(geometry.piece, rng) for _ in pieces])[..., None]
        pieces = np.concatenate([pieces * masks, masks * np.uint8(255)], axis=3)
    turns = rng.integers(4, size=len(pieces)) if condition.turned else np.zeros(len(pieces), int)
    order = rng.permutation(len(pieces))
    return np.stack([np.rot90(pieces[slot], -turns[slot]) for slot in order]), truth[order], turns[order]
