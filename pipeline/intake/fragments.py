"""One reading of an input: its named pieces, where each came from, and what was left out."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..pictures.geometry import Grid

Name = str | int
Box = tuple[slice, slice]
# A piece is unusual if a side differs from the median by more than this share.
SIZE_TOLERANCE = 0.2
# It must also differ by more than these pixels.
SIZE_SLACK = 4


class Found(NamedTuple):
    """Where a piece lies in a photograph, in pixels."""

    center: tuple[float, float]  # x, y
    size: tuple[int, int]  # width, height
    angle: float  # degrees that it is tilted anticlockwise
    photograph: int = 0

    def scaled(self, factors: np.ndarray) -> "Found":
        (x, y), (width, height) = (factors * self.center).tolist(), (factors * self.size).round().astype(int).tolist()
        return self._replace(center=(x, y), size=(width, height))

    def to_dict(self) -> dict[str, Any]:
        center, angle = [round(value, 1) for value in self.center], round(self.angle, 1)
        return {"center": center, "size": list(self.size), "angle": angle}


class LeftOut(NamedTuple):
    """Something that was given, and is not among the pieces."""

    name: str
    reason: str  # reads on from the name: "is not a picture that can be read"
    found: Found | None = None  # if it lies in a photograph


class Back(NamedTuple):
    """The other side of a scrap. Turned from left to right, its pixels lie on those of the front."""

    pixels: np.ndarray  # wholly transparent if no scan shows it
    to_file: np.ndarray
    found: Found | None = None


class Surround(NamedTuple):
    """A mosaic as it was given, and the place of each piece in it."""

    picture: np.ndarray
    boxes: list[Box]
    lined: bool
    is_picture: bool  # what lies around the board belongs in the answer
    blurred: bool = False  # it was rescaled or straightened, which blends the pixels at its cuts
    narrow_end: bool = False  # the last row or column is narrower than the rest


class Tiling(NamedTuple):
    """What only the pieces of a grid have."""

    rim: int = 0  # pixels of each edge that the solver does not see
    sharp: bool = False  # the rim is in doubt, but runs right up to the cut
    uncut: list[np.ndarray] | None = None  # the pieces with their frames or backgrounds
    surround: Surround | None = None  # of a mosaic
    own_sizes: bool = False  # pieces may truly differ in size, so each row and column takes its own measure


@dataclasses.dataclass(frozen=True)
class Fragments:
    """`pieces` are as they are drawn: RGB or RGBA at their own resolution, without lines or frames."""

    label: str
    names: Sequence[Name]
    pieces: list[np.ndarray]
    grid: Grid | None
    description: str = "Loose pieces"
    notes: tuple[str, ...] = ()  # for the summary
    remarks: tuple[str, ...] = ()  # sentences about what was guessed, for the log
    left_out: tuple[LeftOut, ...] = ()
    rotate: bool = False
    trust: float = 1.0  # the chance that the input was read rightly
    to_file: np.ndarray | None = None  # (N, 2, 3); None if each piece is a whole file
    dpi: float | None = None  # of the pieces, if their scans state it
    tiling: Tiling = Tiling()
    photographs: Sequence[np.ndarray] = ()  # of a table
    photograph_names: Sequence[Name] = ()
    found: Sequence[Found] = ()
    backs: Sequence[Back] = ()  # one for each piece, if both sides were scanned
    shape: str = "grid"  # or free or jigsaw: pieces are then RGBA cut-outs at any angle
    reference: np.ndarray | None = None  # RGB: a picture of the whole
    settled: dict[str, Any] = dataclasses.field(default_factory=dict)  # hints that would give this reading

    @property
    def kind(self) -> str:
        return "intact" if self.is_intact else self.settled.get("kind", "pieces")

    @property
    def on_grid(self) -> bool:
        return self.shape == "grid"

    @property
    def is_intact(self) -> bool:
        return self.grid == (1, 1)

    @property
    def is_loose(self) -> bool:
        """Each piece came as a picture of its own."""
        return not (self.tiling.surround or self.found or self.is_intact)

    def tiled(self, **changes: Any) -> "Fragments":
        return dataclasses.replace(self, tiling=self.tiling._replace(**changes))

    def turned_over(self, which: Sequence[bool] | np.ndarray) -> "Fragments":
        fronts = map(Back, self.pieces, self.matrices(), self.found)
        up, down = zip(*(sides[:: -1 if turn else 1] for sides, turn in zip(zip(fronts, self.backs), which)))
        pieces, to_file, found = zip(*up)
        found = tuple(own or other for own, other in zip(found, self.found))
        return dataclasses.replace(self, pieces=list(pieces), to_file=np.array(to_file), found=found, backs=down)

    def matrices(self, uncut: bool = False) -> np.ndarray:
        """(N, 2, 3): from pixels (x, y, 1) of each of `pieces`, or of `uncut`, to pixels of its upright file.

        Whole numbers are the middles of pixels. Under perspective, each is the affine map that fits its piece best.
        """
        if self.to_file is None:
            return shifts(np.zeros((len(self.pieces), 2)))
        if uncut and self.is_loose:
            return rescaled(shifts(np.zeros((len(self.pieces), 2))), 1 / self.to_file[:, [0, 1], [0, 1]])
        return self.to_file

    def options(self) -> dict[str, Any]:
        """Keywords of `solve` under which the input is cut and numbered in this way again."""
        return self.settled | {"rotate": self.rotate}

    def unusual(self) -> set[int]:
        """The pieces that differ much in size from the rest."""
        shapes = np.array([piece.shape[:2] for piece in self.pieces])
        shapes = np.sort(shapes) if self.rotate else shapes
        usual = np.median(shapes, axis=0)
        differs = np.abs(shapes - usual) > np.maximum(SIZE_SLACK, SIZE_TOLERANCE * usual)
        return set(np.flatnonzero(differs.any(1)).tolist())

    def summary(self, grid: Grid | None = None) -> str:
        """What was done, in a line: "3x4, 2 px lines, 3 px of rim ignored"."""
        if self.is_intact:
            return "no cuts found, so taken as an intact picture and left as it is"
        shape = grid or self.grid
        size = [f"{shape[0]}x{shape[1]}"] if shape else [f"{len(self.pieces):,} pieces"] * (not self.found)
        parts = [*size, *self.notes]
        rim = self.tiling.rim
        return ", ".join(parts + [f"{rim} px of rim ignored"] * (rim > 0) + ["turns allowed"] * self.rotate)


def shifts(corners: np.ndarray | Sequence[Sequence[int]]) -> np.ndarray:
    """The matrices of pieces that were cropped from these top left (x, y)."""
    matrices = np.tile(np.eye(2, 3), (len(corners), 1, 1))
    matrices[:, :, 2] = corners
    return matrices


def rescaled(matrices: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Matrices to pictures that were rescaled by these (x, y) factors, as matrices to their files."""
    return (matrices + [0, 0, 0.5]) / scales[..., None] - [0, 0, 0.5]


def fitted_matrix(own: np.ndarray, in_file: np.ndarray) -> np.ndarray:
    """The matrix that takes a piece's (x, y) points nearest to their places in its file."""
    return np.linalg.lstsq(np.column_stack([own, np.ones(len(own))]), in_file, rcond=None)[0].T
