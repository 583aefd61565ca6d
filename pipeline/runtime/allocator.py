"""Keep freed memory for the next step."""

import contextlib
import ctypes
import platform
from collections.abc import Iterator

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
# In bytes. Extraction's memory would grow with the data if larger blocks were kept.
LARGEST_KEPT = 32 << 20
# A batch of 32 puzzles of 5x5 takes 88 MB as floats.
LARGEST_IN_TRAINING = 128 << 20

_tuned: ctypes.CDLL | None = None


def keep_freed_memory() -> None:
    """glibc hands large blocks back to the kernel at once, so each step would fault all its tensors in again.

    This changes the whole process, so only the command line and the benchmarks call it.
    """
    global _tuned
    if platform.libc_ver()[0] == "glibc":
        _tuned = ctypes.CDLL(None)
        _tuned.mallopt(M_MMAP_THRESHOLD, LARGEST_KEPT)
        _tuned.mallopt(M_TRIM_THRESHOLD, 1 << 30)


@contextlib.contextmanager
def keeping_batches() -> Iterator[None]:
    """Meanwhile keep larger blocks too, if `keep_freed_memory` was called. Older glibc refuses, which does no harm."""
    with contextlib.ExitStack() as undo:
        if _tuned is not None:
            _tuned.mallopt(M_MMAP_THRESHOLD, LARGEST_IN_TRAINING)
            undo.callback(_tuned.mallopt, M_MMAP_THRESHOLD, LARGEST_KEPT)
        yield
