"""How loops are compiled. Importing this loads numba, which takes a while, so do it only where a kernel will run."""

from collections.abc import Callable
from typing import Any

from numba import njit


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, release the GIL, and keep the machine code on disk if there is anywhere to put it.

    Run kernels side by side with `threads.launch` or a pool. numba's own threads (`parallel=True`) kill a process
    that forks later, or that calls from two threads at once.
    """
    try:
        return njit(cache=True, nogil=True)(function)
    except RuntimeError:  # Neither the installation nor the home folder can be written.
        return njit(nogil=True)(function)
