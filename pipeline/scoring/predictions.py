"""Read another method's answers to exported puzzles: lines of `solve --json`, or a CSV with a row for each piece."""

import contextlib
import dataclasses
import json
import math
import re
import unicodedata
from pathlib import Path
from typing import Any, NamedTuple

from ...cache.versioned import FORMAT, check_format
from ...errors import VlhsaError
from ..runtime.progress import log
from ..runtime.text import read_text
from ..work.spreadsheets import read_table

ALIASES = {"input": "puzzle", "file": "piece", "file_name": "piece", "col": "column", "turns": "turn"}
# How programs and people write that there is no value.
MISSING = {"", "-", "–", "—", "?", "n/a", "#n/a", "n.a.", "na", "<na>", "nan", "none", "null"}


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
    text, odd = read_text(path), list[Any]()
    is_json = text.lstrip().startswith("{") or path.suffix.lower() in (".json", ".jsonl")
    found = _from_json(path, text, odd) if is_json else _from_table(path, odd)
    if odd:
        log.warning(f"{path}: {len(odd):,} confidences are not from 0 to 1, such as {odd[0]!r}, and are not scored.")
    return found


def _last_part(path: object) -> str:
    return re.split(r"[/\\]", str(path).rstrip("/\\"))[-1].lower()


def _number(value: Any) -> float:
    """Spreadsheets may write a decimal comma, or per cent."""
    text = unicodedata.normalize("NFKC", str(value)).replace(",", ".")
    return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


def _whole(value: Any) -> int:
    """Data frames write whole numbers as 2.0."""
    if (number := _number(value)) % 1:
        raise ValueError(f"{value} is not a whole number")
    return int(number)


def _is_missing(value: Any) -> bool:
    return str(value).lower() in MISSING


def _chance(value: Any, odd: list[Any]) -> float:
    """A confidence is optional, so one that makes no sense goes to `odd`, and its answer stands."""
    with contextlib.suppress(ValueError):
        if 0 <= (chance := _number(value)) <= 1:
            return chance
    odd += [] if _is_missing(value) else [value]
    return math.nan


def _from_table(path: Path, odd: list[Any]) -> dict[str, Prediction]:
    found: dict[str, Prediction] = {}
    for line, cells in read_table(path, ["puzzle", "piece", "row", "column"], ALIASES):
        prediction = found.setdefault(_last_part(cells["puzzle"]), Prediction())
        if _is_missing(cells["row"]) and _is_missing(cells["column"]):
            continue
        try:
            turn = 0 if _is_missing(cells.get("turn")) else _whole(cells["turn"])
            place = _whole(cells["row"]), _whole(cells["column"]), turn
            prediction.moves.append(Move(_last_part(cells["piece"]), *place, _chance(cells.get("confidence"), odd)))
        except ValueError as error:
            prediction.fault = f"line {line}: {error}"
    return found


def _from_json(path: Path, text: str, odd: list[Any]) -> dict[str, Prediction]:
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
            found[name] = (
                Prediction(fault=f"line {line} answers it again") if name in found else _from_record(record, odd)
            )
        except (ValueError, IndexError, KeyError, TypeError, OverflowError) as error:
            found[name] = Prediction(fault=f"line {line} cannot be read as a layout ({error})")
    return found


def _from_record(record: dict[str, Any], odd: list[Any]) -> Prediction:
    if record.get("layout") is None:
        return Prediction(fault=str(record.get("error") or "it has no layout"))

    def beside(key: str, row: int, column: int) -> Any:
        return record[key][row][column] if record.get(key) else None

    def sureness(row: int, column: int) -> float:
        try:
            return _chance(beside("piece_confidence", row, column), odd)
        except (LookupError, TypeError):
            odd.append("a piece_confidence of another shape than its layout")
            return math.nan

    moves = [
        Move(_last_part(piece), *cell, _whole(beside("turns", *cell) or 0), sureness(*cell))
        for row, pieces in enumerate(record["layout"])
        for column, piece in enumerate(pieces)
        if piece is not None and (cell := (row, column))
    ]
    return Prediction(moves, _chance(record.get("confidence"), odd))
