"""Keep freed memory for the next training step."""

import ctypes
import platform

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3


def keep_freed_memory(training: bool = False) -> None:
    """glibc hands large blocks back to the kernel at once, so each step would fault all its tensors in again.

    This changes the whole process, so only the command line and the benchmarks call it.
    """
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        # A batch of 32 puzzles of 5x5 takes 88 MB as floats. Older glibc refuses more than 32 MB,
        # and extraction's memory would grow with the data if it kept such blocks.
        if not (training and libc.mallopt(M_MMAP_THRESHOLD, 128 << 20)):
            libc.mallopt(M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(M_TRIM_THRESHOLD, 1 << 30)
