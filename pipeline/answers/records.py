"""The file of `--json`, with a line for each answer."""

import dataclasses
import json
import time
from pathlib import Path
from typing import Any

from ...cache.atomic import is_stream, write_whole
from ...cache.versioned import FORMAT, Record
from ...errors import VlhsaError
from ..runtime.outputs import holds_something, require_replaceable
from ..runtime.progress import log
from .picture_files import stopped_name
from .solution import Solution

# Its text may be UTF-16 by now, if an editor has saved it.
OPENING = rb"\A[\xef\xbb\xbf\xff\xfe\0\s]*\{"
# A long earlier file is written again so seldom that this takes at most this share of the time.
WRITING_SHARE = 0.1
KEYS = [field.name for field in dataclasses.fields(Solution) if not field.name.startswith("_")]
NO_ANSWER: dict[str, Any] = dict.fromkeys(KEYS) | {"stopped": False, "format": FORMAT}
NO_ANSWER |= {key: [] for key in ("unplaced", "left_out", "groups", "poses", "joins", "places")}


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
    """Until the last puzzle is done, the file keeps the earlier answers that no finished one has replaced.

    Failures alone never change an earlier file.
    """

    def __init__(self, path: Path | None) -> None:
        self.path, earlier = path, earlier_records(path) if path else []
        if any(map(is_handiwork, earlier)):
            raise VlhsaError(
                f"{path}: holds a board that was arranged by hand, and would be overwritten. "
                "Choose another name. To build on that board, give it as --pins."
            )
        self.earlier = {str(record["input"]): record for record in earlier}
        self.kept = {label: json.dumps(record) + "\n" for label, record in self.earlier.items()}
        self.lines: list[str] = []
        self.may_write = not earlier
        self.next_write = 0.0

    def __enter__(self) -> None:
        pass

    def __exit__(self, interruption: object, *_: object) -> None:
        if self.earlier:
            self.write(finished=interruption is None)

    def add(self, record: Record) -> None:
        if not self.path:
            return
        line = json.dumps(record) + "\n"
        has_earlier = self.earlier.get(record["input"], {}).get("layout") is not None
        if has_earlier and record["stopped"] and "error" not in record:
            write_whole(beside := stopped_name(self.path), line)
            log.warning(f"{self.path} keeps its earlier answer. The stopped one is in {beside}.")
            return
        self.kept.pop(record["input"], None)
        self.lines.append(line)
        self.may_write |= "error" not in record
        if not self.earlier and (self.lines[1:] or is_stream(self.path)):
            with self.path.open("a", encoding="utf-8", newline="") as file:
                file.write(line)
        elif time.monotonic() > self.next_write:
            self.write()

    def add_failure(self, label: str, error: str, solved: bool) -> None:
        """The line keeps its answer beside the error: this run's if only saving failed, or else an earlier one."""
        if not solved:
            self.add(NO_ANSWER | self.earlier.get(label, {}) | {"input": label, "error": error})
        elif self.lines and (last := json.loads(self.lines[-1]))["input"] == label:
            self.lines[-1] = json.dumps(last | {"error": error}) + "\n"
            self.write()

    def write(self, finished: bool = False) -> None:
        if self.path and self.lines and self.may_write and not is_stream(self.path):
            start = time.monotonic()
            write_whole(self.path, "".join([*self.lines, *([] if finished else self.kept.values())]))
            self.next_write = time.monotonic() + (time.monotonic() - start) / WRITING_SHARE
