"""Messages and progress bars. Both go to standard error."""

import logging
import os
import sys
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")
# The pace is watched for this long.
WATCHED_SECONDS = 5
# An estimate is worth a line only if more than this remains.
LONG_SECONDS = 60
log = logging.getLogger("vlhsa")


def progress(items: Iterable[T], label: str, total: int | None = None, rounds: int = 1) -> Iterable[T]:
    """Show a bar once the work has proved long, and seldom when the output is a log file.

    Long work also logs an early estimate, which covers `rounds` such passes, this one included.
    """
    interval = 0.5 if sys.stderr.isatty() else 15
    leader = os.environ.get("RANK", "0") == "0"
    total = len(items) if total is None and isinstance(items, Sized) else total
    items = _estimating(items, label, total, rounds) if total else items
    return tqdm(items, label, total, leave=False, mininterval=interval, delay=min(interval, 3), disable=not leader)


def _estimating(items: Iterable[T], label: str, total: int, rounds: int) -> Iterator[T]:
    started, told = 0.0, False
    for done, item in enumerate(items, 1):
        yield item
        if done == 1:  # The first item also pays for compiling and warming up.
            started = time.monotonic()
        elif not told and ((elapsed := time.monotonic() - started) >= WATCHED_SECONDS or done == total):
            told, remaining = True, elapsed / (done - 1) * (rounds * total - done)
            if remaining >= LONG_SECONDS:
                log.info(f"{label}: about {duration(remaining)} to go{' in all' * (rounds > 1)}.")


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} seconds"
