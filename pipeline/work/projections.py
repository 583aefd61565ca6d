"""`projection.h5`: which patch tokens a work folder caches, and how they are made small."""

import contextlib
import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from ...cache.arrays import write_arrays
from ...cache.puzzles import Puzzles
from ...cache.versioned import Damaged, Record
from ...errors import VlhsaError
from ..encoders.choice import Encoders
from ..encoders.pieces import PieceEncoder
from ..encoders.projection import Projection
from ..runtime.options import at_least
from ..runtime.progress import log
from .caches import Stale, open_projection
from .folder import Work

WIDTH = 192
FITTED_PIECES = 512


@dataclasses.dataclass(frozen=True)
class TokenChoice:
    layers: tuple[int, ...] = ()  # none means the last of each quarter of the encoder
    width: int = WIDTH

    def resolved(self, model: PieceEncoder) -> "TokenChoice":
        layers = self.layers or tuple(sorted({max(1, model.depth * quarter // 4) for quarter in range(1, 5)}))
        if layers[-1] > model.depth:
            raise VlhsaError(f"--token-layers must be 1 to {model.depth} for this encoder, not {layers[-1]}.")
        return TokenChoice(layers, min(self.width, len(layers) * model.width))


def _asked(header: Record) -> TokenChoice:
    return TokenChoice(tuple(header["asked"]["layers"]), header["asked"]["width"])


def choose_tokens(
    work: Work, wanted: bool, layers: str | Sequence[int] | None, width: int | None
) -> TokenChoice | None:
    """What was asked for now, over what the folder has. A folder that has tokens keeps them current."""
    at_least("--token-width", width, 1)
    text = layers if isinstance(layers, str | None) else ",".join(map(str, layers))
    if text is not None and not re.fullmatch(r" *[1-9]\d{0,3} *(, *[1-9]\d{0,3} *)*", text):
        raise VlhsaError(f"--token-layers must be layers counted from 1, such as 3,6,9,12; not {text!r}.")
    if not (wanted or text or width or work.projection_path.exists()):
        return None
    known = TokenChoice()
    if work.projection_path.exists():
        with contextlib.suppress(Damaged), work.projection() as stored:
            known = _asked(stored.header)
    return TokenChoice(tuple(sorted(set(map(int, text.split(","))))) if text else known.layers, width or known.width)


def projection_is_current(work: Work, encoders: Encoders, choice: TokenChoice) -> bool:
    """It outlives the puzzles that it was fitted on, so that trained models still fit the cache."""
    if work.projection_path.exists():
        with contextlib.suppress(Damaged, Stale), open_projection(work, encoders) as stored:
            stored.verify()
            return _asked(stored.header) == choice
    return False


def read_projection(work: Work) -> Projection:
    with work.projection() as stored:
        return Projection(tuple(stored.header["layers"]), stored.read("mean", 0), stored.read("axes", 0))


def ensure_projection(
    work: Work, puzzles: Puzzles, encoders: Encoders, choice: TokenChoice, model: PieceEncoder, made_by: Record
) -> Projection:
    if not projection_is_current(work, encoders, choice):
        if not (rows := puzzles.rows("train")):
            raise VlhsaError(f"{puzzles.path}: has no training puzzles to fit the tokens' projection on.")
        cells, settled = puzzles.shape("positions")[1], choice.resolved(model)
        picks = np.unique(np.linspace(0, len(rows) * cells - 1, FITTED_PIECES).astype(int)).tolist()
        log.info(f"Fitting the tokens' projection on {len(picks)} training pieces.")
        pieces = np.stack([puzzles.pieces(rows[pick // cells])[pick % cells].copy() for pick in picks])
        fitted = Projection.fit(settled.layers, model.grids(pieces, settled.layers), settled.width)
        with write_arrays(work.projection_path) as writer:
            writer.append("mean", fitted.mean[None])
            writer.append("axes", fitted.axes[None])
            writer.header |= {"encoder": made_by, "own_size": model.own_size, "asked": dataclasses.asdict(choice)}
            writer.header |= {"layers": fitted.layers, "checksum": fitted.checksum}
    return read_projection(work)
