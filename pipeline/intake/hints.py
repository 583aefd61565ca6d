"""What a user tells intake. Whatever is left as None is guessed."""

import dataclasses
import operator
import re
from collections.abc import Sequence
from typing import Any

from PIL import ImageColor

from ...errors import VlhsaError
from ..pictures.geometry import Grid, parse_grid
from ..runtime.options import one_of

KINDS = ("mosaic", "table")
Margin = int | str | Sequence[int]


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


HINTS = [field.name for field in dataclasses.fields(Hints)]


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
) -> Hints:
    one_of("--kind", kind, KINDS)
    if margin is not None or lines is not None:
        if kind == "table" or together:
            raise VlhsaError("--margin and --lines describe a mosaic, not photographs of a table.")
        kind = "mosaic"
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
    )


def as_options(hints: Hints) -> dict[str, Any]:
    """The hints that were given, in a form that JSON holds and `parse_hints` takes."""
    options = {name: list(value) if isinstance(value, tuple) else value for name, value in vars(hints).items()}
    if hints.background is not None:
        options["background"] = f"#{bytes(hints.background).hex()}" if hints.background else "none"
    return {name: value for name, value in options.items() if value is not None and name != "together"}


def _pixels(flag: str, value: int | None) -> int | None:
    if value is not None and (not hasattr(value, "__index__") or value < 0):
        raise VlhsaError(f"{flag} must be a whole number of pixels, 0 or more; not {value!r}.")
    return None if value is None else operator.index(value)


def _margin(margin: Margin) -> tuple[int, ...]:
    parts = margin.split(",") if isinstance(margin, str) else margin if isinstance(margin, Sequence) else [margin]
    if len(parts) not in (1, 4) or not all(re.fullmatch(r"\s*\d{1,9}\s*", str(part)) for part in parts):
        raise VlhsaError(f"--margin takes whole pixels, as N or TOP,RIGHT,BOTTOM,LEFT; not {margin!r}.")
    return tuple(map(int, parts)) * (4 // len(parts))


def _background(name: str) -> tuple[int, ...]:
    try:
        return () if name.strip().lower() == "none" else tuple(bytes(ImageColor.getrgb(name.strip())[:3]))
    except (ValueError, AttributeError):
        raise VlhsaError(f"--background takes none, or a colour such as white or #20a040; not {name!r}.") from None
