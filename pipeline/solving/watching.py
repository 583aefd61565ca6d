"""A progress bar for the stages of a long solve."""

import contextlib
import sys
import time
from collections.abc import Iterator

from tqdm import tqdm

from .answer import Watch

SHAPE = "{desc}: {percentage:3.0f}%|{bar}| Ctrl-C stops early"


@contextlib.contextmanager
def progress_bar() -> Iterator[Watch]:
    """It appears once the work has proved long, and seldom when the output is a log file."""
    interval, delay = (0.5, 2) if sys.stderr.isatty() else (15, 15)
    due, bar = time.monotonic() + delay, None

    def watch(stage: str, share: float) -> bool:
        nonlocal bar
        share = min(max(share, 0), 1)
        # With tqdm's own delay, any message would draw the bar early and leave it behind.
        if bar is None and time.monotonic() > due:
            bar = tqdm(None, stage, 1, leave=False, mininterval=interval, miniters=0, initial=share, bar_format=SHAPE)
        elif bar is not None:
            bar.set_description_str(stage, refresh=False)
            bar.n = bar.last_print_n = share
            bar.update(0)
        return False

    try:
        yield watch
    finally:
        if bar is not None:
            bar.close()
