"""One reading of an input: its named pieces, and how they were found."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..pictures.geometry import Grid
from .files import Name
from .hints import KINDS

SIZE_TOLERANCE = 0.2
Box = tuple[slice, slice]


class Found(NamedTuple):
    """Where a piece lies in a photograph, in pixels."""

    center: tuple[float, float]  # x, y
    size: tuple[int, int]  # width, height
    angle: float  # degrees that it is tilted anticlockwise
    photograph: int = 0

    def to_dict(self) -> dict[str, Any]:
        center, angle = [round(value, 1) for value in self.center], round(self.angle, 1)
        return {"center": center, "size": list(self.size), "angle": angle}


class Surround(NamedTuple):
    """A mosaic as it was given, and the place of each piece in it."""

    picture: np.ndarray
    boxes: list[Box]
    lined: bool
    is_picture: bool  # what lies around the board belongs in the answer


@dataclasses.dataclass(frozen=True)
class Fragments:
    """`pieces` are as they are drawn: RGB or RGBA at their own resolution, without lines or frames."""

    label: str
    names: Sequence[Name]
    pieces: list[np.ndarray]
    grid: Grid | None
    kind: str = "pieces"  # or mosaic, table or intact
    notes: tuple[str, ...] = ()
    rim: int = 0  # pixels of each edge that the solver does not see
    rotate: bool = False
    trust: float = 1.0  # the chance that the input was read rightly
    uncut: list[np.ndarray] | None = None  # loose pieces with their frames or backgrounds
    surround: Surround | None = None
    photographs: Sequence[np.ndarray] = ()
    found: Sequence[Found] = ()
    given: dict[str, Any] = dataclasses.field(default_factory=dict)  # the user's hints

    def options(self) -> dict[str, Any]:
        """Keywords of `solve` under which the input is cut and numbered in this way again."""
        chosen: dict[str, Any] = {"rotate": self.rotate}
        if self.kind in KINDS:
            chosen["kind"] = self.kind
        if self.kind == "mosaic" and self.grid:
            chosen["grid"] = list(self.grid)
        return {name: value for name, value in self.given.items() if name != "grid"} | chosen

    def unusual(self) -> set[int]:
        """The pieces that differ much in size from the rest."""
        shapes = np.array([piece.shape[:2] for piece in self.pieces])
        shapes = np.sort(shapes) if self.rotate else shapes
        usual = np.median(shapes, axis=0)
        return set(np.flatnonzero((np.abs(shapes - usual) > np.maximum(4, SIZE_TOLERANCE * usual)).any(1)).tolist())

    def summary(self, grid: Grid | None = None) -> str:
        """What was done, in a line: "3x4, 2 px lines, 3 px of rim ignored"."""
        if self.kind == "intact":
            return "no cuts found, so taken as an intact picture and left as it is"
        shape = grid or self.grid
        size = [f"{shape[0]}x{shape[1]}"] if shape else [f"{len(self.pieces):,} pieces"] * (self.kind != "table")
        parts = [*size, *self.notes]
        return ", ".join(parts + [f"{self.rim} px of rim ignored"] * (self.rim > 0) + ["turns allowed"] * self.rotate)
