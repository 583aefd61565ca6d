"""The pictures that a run and its ancestors trained on. Scores on those say little about new ones."""

import base64
from collections.abc import Iterable
from pathlib import Path

from ...cache.puzzles import ID_DIGITS, Puzzles
from ...cache.versioned import Damaged
from ..runtime.progress import log
from .migrations import training_puzzles
from .runs import RECORD, RETRAIN, read_run


def _digest(puzzles: Puzzles, row: int) -> bytes:
    return bytes.fromhex(puzzles.entries[row].id.split("-")[1])


def _training_digests(puzzles: Puzzles) -> set[bytes]:
    return {_digest(puzzles, row) for row in puzzles.rows("train")}


def packed(digests: Iterable[bytes]) -> str:
    return base64.b64encode(b"".join(sorted(digests))).decode()


def _trained_on(run: Path) -> set[bytes] | None:
    record = read_run(run)
    if "trained_on" in record:
        try:
            joined, size = base64.b64decode(record["trained_on"]), ID_DIGITS // 2
        except (TypeError, ValueError) as error:
            raise Damaged(f"{run / RECORD}: is damaged (trained_on cannot be read). {RETRAIN}") from error
        return {joined[start : start + size] for start in range(0, len(joined), size)}
    if (puzzles := training_puzzles(run)) is None:
        return None
    with puzzles:
        return _training_digests(puzzles)


def training_record(puzzles: Puzzles, ancestor: Path | None) -> str:
    """`trained_on` for a new run on these puzzles."""
    return packed(_training_digests(puzzles).union(ancestor and _trained_on(ancestor) or ()))


def warn_of_overlap(run: Path, puzzles: Puzzles, rows: list[int]) -> int | None:
    """How many of these puzzles the run has trained on, or None if that is not known."""
    same = read_run(run)["data"]["fingerprint"] == puzzles.fingerprint
    if (known := _trained_on(run)) is None and not same:
        log.warning(f"{run} has no record of its training pictures, so some may be among those scored here.")
        return None
    known = _training_digests(puzzles) if known is None else known
    if seen := [row for row in rows if _digest(puzzles, row) in known]:
        log.warning(
            f"{run}, or a run that it started from, trained on {len(seen):,} of these {len(rows):,} pictures, "
            f"such as {puzzles.entries[seen[0]].source}. That flatters the scores."
        )
    return len(seen)
