"""What files of earlier releases lack, or spell otherwise. `tests/released/` holds such files."""

import contextlib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...cache.puzzles import Puzzles
from ...errors import VlhsaError
from .folder import Work
from .runs import read_run

# In which releases have read the names in a ZIP archive that does not state its encoding.
ARCHIVE_ENCODINGS = ("utf-8", "cp437", "cp850", "cp866", "gb18030", "cp932", "cp949", "cp950")


def cutting_options(options: dict[str, Any], reading: object) -> dict[str, Any]:
    """The answer to a mosaic may hold no `cuts`. Its `reading` then names the margin and lines, if there were any."""
    if options.get("kind") != "mosaic" or options.keys() & {"cuts", "margin", "lines"}:
        return options
    if not isinstance(reading, str) or "unscrambled strip" in reading:
        return options
    margin, lines = re.search(r"margin ([\d,]+) px", reading), re.search(r"(\d+) px lines|over (\d+) px", reading)
    return options | {"margin": margin[1] if margin else 0, "lines": int(lines[1] or lines[2]) if lines else 0}


def archive_spellings(name: str) -> set[str]:
    """An answer may name a member of a ZIP archive by another reading of the same bytes."""
    spellings: set[str] = set()
    for stored in _attempts(name.encode):
        spellings.update(_attempts(stored.decode))
    return spellings


def _attempts(convert: Any) -> Iterable[Any]:
    for encoding in ARCHIVE_ENCODINGS:
        with contextlib.suppress(UnicodeError):
            yield convert(encoding)


def training_puzzles(run: Path) -> Puzzles | None:
    """A run may have no `trained_on`. The work folder around it tells, while its puzzles are unchanged."""
    with contextlib.suppress(VlhsaError):
        puzzles = Work(run.resolve().parent.parent).puzzles(torn_too=True)
        if puzzles.fingerprint == read_run(run)["data"]["fingerprint"]:
            return puzzles
        puzzles.close()
    return None


def pixel_digests(puzzles: Puzzles) -> list[str]:
    """By row. A file without them has empty ones, which match the stamps that were written beside it."""
    return puzzles.header.get("digests") or [""] * len(puzzles.entries)
