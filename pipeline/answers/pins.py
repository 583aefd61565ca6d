"""Pieces whose places are known: from `--pin`, from Python, or from the JSON of an earlier answer."""

import collections
import json
import operator
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...cache.versioned import check_format
from ...errors import VlhsaError
from ..assembly.answer import Pin, Placed, Request
from ..intake.fragments import Fragments, Name
from ..intake.hints import HINTS, parse_hints
from ..pictures.geometry import Grid, parse_grid
from ..runtime.progress import log
from ..work.migrations import archive_spellings, cutting_options
from ..work.spreadsheets import tidy
from .canvas import square
from .decisions import Decisions, decisions_of, listed

# A row and a column, and perhaps the piece's anticlockwise quarter turns.
Pins = Mapping[Name, tuple[int, int] | tuple[int, int, int | None]]


class Pinned(NamedTuple):
    grid: Grid
    pins: dict[Name, Pin]
    excluded: list[Name]  # set aside by a person
    options: dict[str, Any]  # keywords of `read` that number the pieces as this answer does


def parse_pins(pins: Mapping[str, str]) -> dict[Name, Pin]:
    cells: dict[Name, Pin] = {}
    for name, cell in pins.items():
        if not (match := re.fullmatch(r"\s*(\d{1,9})\s*,\s*(\d{1,9})\s*(?:,\s*([0-3])\s*)?", cell)):
            raise VlhsaError(
                f"--pin {name}={cell}: must be ROW,COL, counted from 0, or ROW,COL,TURN with 0 to 3 turns."
            )
        cells[name] = Pin(int(match[1]), int(match[2]), int(match[3]) if match[3] else None)
    return cells


def with_pins_file(options: dict[str, Any], path: Path) -> dict[str, Any]:
    """`solve_input`'s options with those of an earlier answer. What the options already say comes first."""
    record, given = read_answer(path), {name: value for name, value in options.items() if value is not None}
    if "reference" not in given and (reference := recorded_reference(record, path)):
        given["reference"] = reference
    if is_free_form(record):
        _check_version(record, str(path))
        decided = {"decisions": decisions_of(record, str(path)), "excluded": _excluded(record, str(path))}
        return recorded_options(record, str(path)) | given | decided
    grid, pins, excluded, earlier = pins_of(record, str(path))
    if options.get("grid") and parse_grid(options["grid"]) not in (grid, parse_grid(earlier["grid"])):
        raise VlhsaError(f"{path}: is a {grid[0]}x{grid[1]} answer, which --grid contradicts.")
    own = options.get("pins") or {}
    names, cells = {str(name) for name in own}, {place[:2] for place in own.values()}
    kept = {name: pin for name, pin in pins.items() if str(name) not in names and pin[:2] not in cells}
    given.pop("grid", None)
    boards = Decisions({}, boards=_other_boards(record, str(path), {*map(str, [*kept, *own, *excluded])}))
    return earlier | given | {"pins": kept | own, "excluded": excluded, "decisions": boards}


def recorded_reference(record: Any, path: Path) -> Path | None:
    """Where it was, or else beside the answer at `path`, since the two may have been moved together."""
    options = record.get("options") if isinstance(record, dict) else None
    if not isinstance(options, dict) or not isinstance(named := options.get("reference"), str):
        return None
    if not (found := next(filter(os.path.isfile, (Path(named), path.parent / Path(named).name)), None)):
        log.warning(f"{path}: its reference {named} is no longer there, so none is used. Give --reference.")
    return found


def _other_boards(record: dict[str, Any], source: str, taken: set[str]) -> list[tuple[Grid, dict[Name, Pin]]]:
    """The groups after the first, without the pieces that are `taken` by that or set aside."""
    boards = []
    for group in listed(record, "groups", source)[1:]:
        grid, pins, *_ = pins_of(group, source)
        if pins := {name: pin for name, pin in pins.items() if str(name) not in taken}:
            boards.append((grid, pins))
        taken = taken | {*map(str, pins)}
    return boards


def is_free_form(record: Any) -> bool:
    options = record.get("options") if isinstance(record, dict) else None
    return isinstance(options, dict) and options.get("shape") not in (None, "grid")


def read_answer(path: Path) -> Any:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise VlhsaError(f"{path}: cannot be read: {error.strerror}.") from error
    return parse_answer(data, str(path))


def parse_answer(data: bytes, source: str) -> Any:
    """The one answer in a file that `solve --json` or the page wrote."""
    try:
        # Given bytes, json tells UTF-8 from UTF-16 and skips a byte-order mark.
        return json.loads(data)
    except UnicodeDecodeError as error:
        raise VlhsaError(f"{source}: is not UTF-8 or UTF-16 text. Save it as UTF-8.") from error
    except (ValueError, RecursionError) as error:
        if getattr(error, "msg", "") == "Extra data":
            raise VlhsaError(f"{source}: holds more than one answer. Keep the line of this puzzle alone.") from error
        raise VlhsaError(f"{source}: is not the JSON of an answer: {error}.") from error


def pins_of(record: Any, source: str = "The answer") -> Pinned:
    """The locked cells of an answer, or all its placed pieces if it has no `locked`."""
    layout = record.get("layout") if isinstance(record, dict) else None
    if not isinstance(layout, list) or not layout or not isinstance(layout[0], list):
        raise VlhsaError(f"{source}: has no layout, as `solve --json` writes it.")
    _check_version(record, source)
    grid = parse_grid((len(layout), len(layout[0])))

    def cells(key: str, default: object, *kinds: type) -> list[Any]:
        rows = record.get(key)
        if rows is None:
            return [default] * (grid[0] * grid[1])
        if (
            not isinstance(rows, list)
            or [len(row) if isinstance(row, list) else 0 for row in rows] != [grid[1]] * grid[0]
        ):
            raise VlhsaError(f"{source}: {key} must have {grid[0]} rows of {grid[1]}.")
        flat = [cell for row in rows for cell in row]
        if odd := [cell for cell in flat if cell is not None and type(cell) not in kinds]:
            raise VlhsaError(f"{source}: {key} cannot hold {json.dumps(odd[0])[:40]}.")
        return flat

    names, turns, locked = cells("layout", None, str, int), cells("turns", None, int), cells("locked", True, bool)
    pins: dict[Name, Pin] = {}
    for position, (name, turn, lock) in enumerate(zip(names, turns, locked)):
        if name in pins:
            raise VlhsaError(f"{source}: places the piece {name} twice.")
        if name is not None and lock:
            pins[name] = Pin(*divmod(position, grid[1]), turn)
    assumed = {"grid": grid, "board": grid, "rotate": any(turns) or None, "shape": "grid"}
    options = cutting_options(recorded_options(record, source), record.get("reading"))
    return Pinned(grid, pins, _excluded(record, source), assumed | options)


def _check_version(record: dict[str, Any], source: str) -> None:
    if not isinstance(version := record.get("format", 1), int):
        raise VlhsaError(f"{source}: its format must be a whole number.")
    check_format(Path(source), version)


def _excluded(record: dict[str, Any], source: str) -> list[Name]:
    excluded = record.get("excluded") or []
    if not isinstance(excluded, list) or any(type(name) not in (str, int) for name in excluded):
        raise VlhsaError(f"{source}: excluded must be a list of pieces.")
    return excluded


def recorded_options(record: dict[str, Any], source: str) -> dict[str, Any]:
    """With where the pieces were found, so that they keep their numbers."""
    try:
        recorded = {**(record.get("options") or {}), "found": record.get("found")}
        options = {name: recorded[name] for name in HINTS if name != "together" and recorded.get(name) is not None}
        parse_hints(**options)
    except (VlhsaError, TypeError, AttributeError) as error:
        raise VlhsaError(f"{source}: its options cannot be used. {error}") from error
    return options


def indices(fragments: Fragments, names: Iterable[Name], purpose: str) -> Iterator[int]:
    """A name may be spelt loosely, or as a path, unless that would make it another piece's too."""
    if not names:
        return
    exact = {str(name): index for index, name in enumerate(fragments.names)}
    spellings = collections.Counter(map(tidy, exact))
    index_of = {tidy(name): index for name, index in exact.items() if spellings[tidy(name)] == 1} | exact
    for name in map(str, names):
        tried = [name, tidy(name), Path(name).name, tidy(Path(name).name)]
        tried += [] if name in index_of else sorted(archive_spellings(name))
        if (index := next((index_of[one] for one in tried if one in index_of), None)) is None:
            raise VlhsaError(f"{fragments.label}: has no piece {name} to {purpose}. A mosaic's are numbered from 0.")
        yield index


def request_of(
    fragments: Fragments, pins: Pins, excluded: Iterable[Name], decisions: Decisions | None, effort: float
) -> Request:
    """What a person asks for, with pieces known by index."""
    held, apart, others = decisions or Decisions({})
    to_files, kept = square(fragments.matrices()), zip(indices(fragments, held, "keep"), held.values())
    barred = []
    for one, other, matrix in apart:
        first, second = indices(fragments, [one, other], "keep apart")
        if matrix is None:
            barred.append(Placed(first, second))
        else:
            along, _, shift = [1, 1j, 0] @ np.linalg.solve(to_files[second], square(matrix) @ to_files[first])
            barred.append(Placed(first, second, along / abs(along), shift))
    boards = [(grid, pins_by_index(fragments, own)) for grid, own in others]
    return Request(
        pins_by_index(fragments, pins),
        set(indices(fragments, excluded, "set aside")).union(*(own for _, own in boards)),
        effort=effort,
        held={piece: (body, matrix @ to_files[piece]) for piece, (body, matrix) in kept},
        apart=barred,
        boards=boards,
    )


def pins_by_index(fragments: Fragments, pins: Pins) -> dict[int, Pin]:
    found: dict[int, Pin] = {}
    taken: set[tuple[int, int]] = set()
    for index, (name, place) in zip(indices(fragments, pins, "pin"), pins.items()):
        row, column, turn = _checked(name, place)
        if index in found or (row, column) in taken:
            raise VlhsaError(f"{fragments.label}: the piece {name} or the cell {row},{column} is pinned twice.")
        if turn and not fragments.rotate:
            raise VlhsaError(f"{fragments.label}: the pin of {name} has a turn, which needs --rotate.")
        found[index] = Pin(row, column, turn if fragments.rotate else None)
        taken.add((row, column))
    return found


def _checked(name: Name, place: Any) -> Pin:
    try:
        row, column, turn = Pin(*place)
        if turn is None or turn in range(4):
            return Pin(operator.index(row), operator.index(column), None if turn is None else int(turn))
    except TypeError:
        pass
    raise VlhsaError(f"The pin of {name} must be a row and a column, and perhaps 0 to 3 turns; not {place!r}.")
