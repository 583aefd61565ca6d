"""Messages and progress bars. Both go to standard error."""

import logging
import os
import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")
log = logging.getLogger("vlhsa")


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
    """Show a bar once the work has proved long, and seldom when the output is a log file."""
    interval = 0.5 if sys.stderr.isatty() else 15
    leader = os.environ.get("RANK", "0") == "0"
    return tqdm(items, label, total, leave=False, mininterval=interval, delay=min(interval, 3), disable=not leader)
