"""The file of `--json`, with a line for each answer."""

import dataclasses
import json
from pathlib import Path
from typing import Any

from ...cache.atomic import write_whole
from ...cache.versioned import FORMAT, Record
from ...errors import VlhsaError
from ..runtime.outputs import holds_something, require_replaceable
from .solution import Solution

# Its text may be UTF-16 by now, if an editor has saved it.
OPENING = rb"\A[\xef\xbb\xbf\xff\xfe\0\s]*\{"
KEYS = [field.name for field in dataclasses.fields(Solution) if not field.name.startswith("_")]
NO_ANSWER: dict[str, Any] = dict.fromkeys(KEYS) | {"stopped": False, "format": FORMAT}
NO_ANSWER |= {key: [] for key in ("unplaced", "left_out", "groups", "poses", "joins")}


def earlier_records(path: Path) -> list[Record]:
    """The answers in a file that is about to be replaced. A file that holds anything else is refused."""
    require_replaceable(path, "the JSON of an answer", OPENING)
    data = path.read_bytes() if holds_something(path) else b""
    for documents in ([data], data.splitlines()):
        try:
            records = [json.loads(document) for document in documents if document.strip()]
        except (ValueError, RecursionError):
            continue
        if all(isinstance(record, dict) and {"input", "layout"} <= record.keys() for record in records):
            return records
    raise VlhsaError(
        f"{path}: is not the JSON of an answer that vlhsa wrote, and would be overwritten. Choose another name."
    )


def is_handiwork(record: Record) -> bool:
    """Whether a person has locked, moved or set aside a piece. No solver could bring that back."""
    moved = ("locked" in record or "table" in record) and record.get("confidence") is None
    joins = record["joins"] if isinstance(record.get("joins"), list) else []
    decided = any(isinstance(join, dict) and "accepted" in join for join in joins)
    return moved or decided or "true" in json.dumps(record.get("locked")) or bool(record.get("excluded"))


class Records:
    """Each line is on disk before the next step begins. Failures alone never replace an earlier file."""

    def __init__(self, path: Path | None) -> None:
        self.path, self.earlier = path, earlier_records(path) if path else []
        self.lines: list[str] = []
        self.written = 0
        if any(map(is_handiwork, self.earlier)):
            raise VlhsaError(
                f"{path}: holds a board that was arranged by hand, and would be overwritten. "
                "Choose another name. To build on that board, give it as --pins."
            )

    def add(self, record: Record) -> None:
        if self.path:
            self.lines.append(json.dumps(record) + "\n")
            if self.written or not self.earlier or "error" not in record:
                self._write(self.path)

    def add_failure(self, label: str, error: str, solved: bool) -> None:
        """The line keeps its answer beside the error: this run's if only saving failed, or else an earlier one."""
        if not solved:
            earlier = next((record for record in self.earlier if record["input"] == label), {})
            self.add(NO_ANSWER | earlier | {"input": label, "error": error})
        elif self.path and self.path.is_file():
            self.lines[-1], self.written = json.dumps(json.loads(self.lines[-1]) | {"error": error}) + "\n", 0
            self._write(self.path)

    def _write(self, path: Path) -> None:
        if self.written:
            with path.open("a", encoding="utf-8", newline="") as file:
                file.writelines(self.lines[self.written :])
        else:
            write_whole(path, "".join(self.lines))
        self.written = len(self.lines)
