"""Read another method's answers to exported puzzles: lines of `solve --json`, or a CSV with a row for each piece."""

import dataclasses
import json
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

from ...cache.versioned import FORMAT, check_format
from ...errors import VlhsaError
from ..runtime.progress import log
from ..work.spreadsheets import decode, read_table

ALIASES = {"input": "puzzle", "file": "piece", "file_name": "piece", "col": "column", "turns": "turn"}


class Move(NamedTuple):
    piece: str  # a file's name, or its number
    row: int
    column: int
    turn: int
    confidence: float = math.nan


@dataclasses.dataclass
class Prediction:
    moves: list[Move] = dataclasses.field(default_factory=list)
    confidence: float = math.nan
    fault: str = ""  # why it cannot be used


def read_predictions(path: Path) -> dict[str, Prediction]:
    """By the name of the puzzle's folder. A fault in one answer spoils that answer alone."""
    if not path.is_file():
        raise VlhsaError(f"{path}: is not a file of answers.")
    text = decode(path)
    return _from_json(path, text) if text.lstrip().startswith("{") else _from_table(path)


def _last_part(path: object) -> str:
    return re.split(r"[/\\]", str(path).rstrip("/\\"))[-1].lower()


def _whole(value: Any) -> int:
    """Data frames write whole numbers as 2.0."""
    if (number := float(value)) % 1:
        raise ValueError(f"{value} is not a whole number")
    return int(number)


def _chance(value: Any) -> float:
    if value in (None, ""):
        return math.nan
    if not 0 <= float(value) <= 1:
        raise ValueError(f"the confidence {value} is not between 0 and 1")
    return float(value)


def _from_table(path: Path) -> dict[str, Prediction]:
    found: dict[str, Prediction] = {}
    for line, cells in read_table(path, ["puzzle", "piece", "row", "column"], ALIASES):
        prediction = found.setdefault(_last_part(cells["puzzle"]), Prediction())
        try:
            if cells["row"] or cells["column"]:
                place = map(_whole, (cells["row"], cells["column"], cells.get("turn") or 0))
                prediction.moves.append(Move(_last_part(cells["piece"]), *place, _chance(cells.get("confidence"))))  # type: ignore[call-arg]
        except ValueError as error:
            prediction.fault = f"line {line}: {error}"
    return found


def _from_json(path: Path, text: str) -> dict[str, Prediction]:
    found: dict[str, Prediction] = {}
    for line, content in enumerate(text.split("\n"), 1):
        if not content.strip():
            continue
        try:
            record = json.loads(content)
            name = _last_part(record["input"])
            check_format(path, record.get("format", FORMAT))
        except (ValueError, KeyError, TypeError, RecursionError):
            log.warning(f"{path}, line {line}: is not one answer in JSON, with its `input`.")
            continue
        try:
            found[name] = Prediction(fault=f"line {line} answers it again") if name in found else _from_record(record)
        except (ValueError, IndexError, KeyError, TypeError, OverflowError) as error:
            found[name] = Prediction(fault=f"line {line} cannot be read as a layout ({error})")
    return found


def _from_record(record: dict[str, Any]) -> Prediction:
    if record.get("layout") is None:
        return Prediction(fault=str(record.get("error") or "it has no layout"))

    def beside(key: str, row: int, column: int) -> Any:
        return record[key][row][column] if record.get(key) else None

    moves = [
        Move(_last_part(piece), *cell, _whole(beside("turns", *cell) or 0), _chance(beside("piece_confidence", *cell)))
        for row, pieces in enumerate(record["layout"])
        for column, piece in enumerate(pieces)
        if piece is not None and (cell := (row, column))
    ]
    return Prediction(moves, _chance(record.get("confidence")))
