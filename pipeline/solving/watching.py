"""A progress bar for the stages of a long solve."""

import contextlib
import sys
from collections.abc import Iterator

from tqdm import tqdm

from .answer import Watch


@contextlib.contextmanager
def progress_bar() -> Iterator[Watch]:
    """It appears once the work has proved long, and seldom when the output is a log file."""
    interval = 0.5 if sys.stderr.isatty() else 15
    shape = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, Ctrl-C to stop"
    with tqdm(
        total=1, leave=False, mininterval=interval, miniters=0, delay=min(4 * interval, 3), bar_format=shape
    ) as bar:

        def watch(stage: str, share: float) -> bool:
            bar.set_description_str(stage, refresh=False)
            bar.update(min(max(share, 0), 1) - bar.n)
            return False

        yield watch
