"""One puzzle as the network takes it."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from ...cache.texts import Embedded
from ...model.config import Inputs
from ..pictures.geometry import Grid


@dataclasses.dataclass(frozen=True)
class Example:
    """What a solver may see of a puzzle. The true positions are kept apart."""

    grid: Grid
    anchors: np.ndarray
    gap: float | None = None
    pieces: np.ndarray | None = None
    features: np.ndarray | None = None
    caption: Embedded | None = None
    backbone: dict[str, np.ndarray] | None = None
    turned: bool = False
    patches: np.ndarray | None = None

    @property
    def pins(self) -> dict[int, int]:
        return {slot: position for slot, position in enumerate(self.anchors.tolist()) if position >= 0}


def _stacked(arrays: Sequence[np.ndarray | None]) -> Tensor | None:
    """Absent arrays become zeros, unless all are absent."""
    sample = next((array for array in arrays if array is not None), None)
    if sample is None:
        return None
    return torch.from_numpy(np.stack([np.zeros_like(sample) if array is None else array for array in arrays]))


def to_inputs(examples: Sequence[Example]) -> Inputs:
    captions = [example.caption for example in examples]
    tokens = mask = None
    if known := [caption for caption in captions if caption]:
        rows = [torch.tensor(c.tokens if c else np.zeros_like(known[0].tokens[:1])) for c in captions]
        tokens = pad_sequence(rows, batch_first=True)
        mask = torch.arange(tokens.shape[1]) < torch.tensor([len(row) for row in rows])[:, None]
    stored = [example.backbone for example in examples if example.backbone]
    return Inputs(
        grid=examples[0].grid,
        gap=torch.tensor([-1.0 if example.gap is None else float(example.gap) for example in examples]),
        anchors=torch.from_numpy(np.stack([example.anchors for example in examples])),
        pieces=_stacked([example.pieces for example in examples]),
        features=_stacked([example.features for example in examples]),
        tokens=tokens,
        token_mask=mask,
        caption=_stacked([caption.mean if caption else None for caption in captions]),
        backbone={k: torch.from_numpy(np.stack([one[k] for one in stored])) for k in stored[0]} if stored else None,
        turned=examples[0].turned,
        patches=_stacked([example.patches for example in examples]),
    )
