"""What a user tells intake. Whatever is left as None is guessed."""

import contextlib
import dataclasses
import operator
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from PIL import ImageColor

from ...errors import VlhsaError
from ..pictures.geometry import Grid, parse_grid
from ..runtime.options import one_of
from .fragments import Found

KINDS, SHAPES = ("mosaic", "table"), ("grid", "free", "jigsaw", "strips")
Margin = int | str | Sequence[int]
Corners = str | Sequence[float] | Sequence[Sequence[float]]
FARTHEST_CORNER = 10**6
Spans = tuple[tuple[int, int], ...]  # each cell's first and past-the-last pixel


class Cuts(NamedTuple):
    """Exactly how a mosaic was cut, as an answer records it."""

    size: tuple[int, int]  # width, height
    rows: Spans
    columns: Spans

    @property
    def grid(self) -> Grid:
        return len(self.rows), len(self.columns)


@dataclasses.dataclass(frozen=True)
class Hints:
    grid: Grid | None = None
    kind: str | None = None
    margin: tuple[int, ...] | None = None  # top, right, bottom, left
    lines: int | None = None
    rim: int | None = None
    background: tuple[int, ...] | None = None  # a colour, or () for none
    rotate: bool | None = None
    together: bool = False
    corners: tuple[float, ...] | None = None  # x and y of each, clockwise from the top left
    cuts: Cuts | None = None
    shape: str | None = None
    found: tuple[Found, ...] | None = None  # where an earlier answer's pieces lay in their photographs
    lone: bool = False  # the picture is one piece, even if no ground shows around it

    @property
    def of_tables(self) -> bool:
        return self.together or self.kind == "table"

    @property
    def off_mosaic(self) -> bool:
        """They insist on pieces that lie on a ground."""
        return self.of_tables or self.shape not in (None, "grid")

    def allows(self, shape: str) -> bool:
        """Only a jigsaw has rows and columns without being a grid, and strips have one of either."""
        return self.shape == shape if self.shape else not (self.grid and shape == "free")


HINTS = [field.name for field in dataclasses.fields(Hints) if field.name != "lone"]


def parse_hints(
    *,
    grid: str | Grid | None = None,
    kind: str | None = None,
    margin: Margin | None = None,
    lines: int | None = None,
    rim: int | None = None,
    background: str | None = None,
    rotate: bool | None = None,
    together: bool = False,
    corners: Corners | None = None,
    cuts: Mapping[str, Any] | None = None,
    shape: str | None = None,
    found: Sequence[Mapping[str, Any]] | None = None,
) -> Hints:
    one_of("--kind", kind, KINDS)
    one_of("--shape", shape, SHAPES)
    if any(hint is not None for hint in (margin, lines, corners)):
        if kind == "table" or together:
            raise VlhsaError("--margin, --lines and --corners describe a mosaic, not photographs of a table.")
        kind = "mosaic"
    if kind == "mosaic" and shape not in (None, "grid"):
        raise VlhsaError(f"--shape {shape} is for loose pieces or a table. A mosaic's pieces lie on a grid.")
    if together and kind == "mosaic":
        raise VlhsaError("--together joins photographs of a table, not mosaics.")
    return Hints(
        parse_grid(grid) if grid else None,
        kind,
        None if margin is None else _margin(margin),
        _pixels("--lines", lines),
        _pixels("--rim", rim),
        None if background is None else _background(background),
        rotate,
        together,
        None if corners is None else _corners(corners),
        # An earlier answer's cuts give way to what the user says now.
        None if cuts is None or margin is not None or lines is not None else _cuts(cuts),
        shape,
        _found(found) if found else None,
    )


def as_options(hints: Hints) -> dict[str, Any]:
    """The hints that were given, in a form that JSON holds and `parse_hints` takes."""
    options = {name: list(value) if isinstance(value, tuple) else value for name, value in vars(hints).items()}
    if hints.background is not None:
        options["background"] = f"#{bytes(hints.background).hex()}" if hints.background else "none"
    return {
        name: value
        for name, value in options.items()
        if value is not None and name not in ("together", "cuts", "found", "lone")
    }


def _pixels(flag: str, value: int | None) -> int | None:
    if value is not None and (not hasattr(value, "__index__") or value < 0):
        raise VlhsaError(f"{flag} must be a whole number of pixels, 0 or more; not {value!r}.")
    return None if value is None else operator.index(value)


def _margin(margin: Margin) -> tuple[int, ...]:
    parts = margin.split(",") if isinstance(margin, str) else margin if isinstance(margin, Sequence) else [margin]
    if len(parts) not in (1, 4) or not all(re.fullmatch(r"\s*\d{1,9}\s*", str(part)) for part in parts):
        raise VlhsaError(f"--margin takes whole pixels, as N or TOP,RIGHT,BOTTOM,LEFT; not {margin!r}.")
    return tuple(map(int, parts)) * (4 // len(parts))


def _corners(corners: Corners) -> tuple[float, ...]:
    with contextlib.suppress(ValueError, TypeError):
        values = re.split(r"[,;\s]+", corners.strip()) if isinstance(corners, str) else corners
        points = np.array(values, float).reshape(4, 2)
        if (np.abs(points) < FARTHEST_CORNER).all():
            sides = (np.roll(points, -1, axis=0) - points) @ [1, 1j]
            if ((np.roll(sides, -1) * sides.conj()).imag > 0).all():
                return tuple(points.ravel().tolist())
    raise VlhsaError(f"--corners takes X,Y of four corners, clockwise from the top left; not {corners!r}.")


def _cuts(cuts: Mapping[str, Any]) -> Cuts:
    with contextlib.suppress(ValueError, TypeError, KeyError):
        width, height = map(operator.index, cuts["size"])
        parsed = Cuts((width, height), _spans(cuts["rows"], height), _spans(cuts["columns"], width))
        parse_grid(parsed.grid)
        return parsed
    raise VlhsaError("cuts must hold a size, and the rows and columns within it, as an answer's options do.")


def _found(found: Sequence[Mapping[str, Any]]) -> tuple[Found, ...]:
    with contextlib.suppress(ValueError, TypeError, KeyError, AttributeError):
        # A scrap that was turned over has its number from where it lay on the front scan.
        found = [min(one, one.get("back") or one, key=lambda side: side.get("photograph", 0)) for one in found]
        rows = np.array([(*one["center"], one["angle"], one.get("photograph", 0)) for one in found], float)
        if np.isfinite(rows).all():
            return tuple(Found((x, y), (0, 0), angle, int(number)) for x, y, angle, number in rows.tolist())
    raise VlhsaError("found must hold the center and the angle of each piece, as an answer does.")


def _spans(given: Any, extent: int) -> Spans:
    spans = tuple((operator.index(start), operator.index(end)) for start, end in given)
    edges = [0, *(edge for span in spans for edge in span), extent]
    if edges != sorted(edges) or any(start == end for start, end in spans):
        raise ValueError
    return spans


def _background(name: str) -> tuple[int, ...]:
    try:
        return () if name.strip().lower() == "none" else tuple(bytes(ImageColor.getrgb(name.strip())[:3]))
    except (ValueError, AttributeError):
        raise VlhsaError(f"--background takes none, or a colour such as white or #20a040; not {name!r}.") from None
