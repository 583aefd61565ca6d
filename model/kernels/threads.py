"""Share a kernel's batch among as many threads as torch uses."""

import ctypes
import functools
import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import torch

_Member = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


def launch(kernel: Callable[..., None], shared: Sequence[torch.Tensor], *batched: torch.Tensor) -> None:
    """Call a kernel that releases the GIL with the `shared` tensors and each share of the others' rows."""
    common, arrays = ([_array(x) for x in tensors] for tensors in (shared, batched))
    count, threads = len(arrays[0]), torch.get_num_threads()
    # One share a thread: each further one waits for the GIL, which costs more than uneven speeds do.
    size = math.ceil(count / threads)

    def run(start: int) -> None:
        kernel(*common, *(array[start : start + size] for array in arrays))

    if min(count, threads) <= 1:
        kernel(*common, *arrays)
    elif team := _torch_team():
        _on_team(team, threads, run, range(0, count, size))
    else:
        list(_pool(threads, os.getpid()).map(run, range(0, count, size)))


def _array(x: torch.Tensor) -> np.ndarray:
    return (x.detach().view(torch.int16) if x.dtype == torch.bfloat16 else x.detach()).numpy()


@functools.cache
def _torch_team() -> Any:
    """The entry to torch's own OpenMP threads, where it can be found.

    They spin for milliseconds after each operation, so other threads would get only half of the cores.
    """
    try:
        entry = ctypes.CDLL(str(Path(torch.__file__).with_name("lib") / "libtorch_cpu.so")).GOMP_parallel
    except (OSError, AttributeError):
        return None
    entry.argtypes, entry.restype = [_Member, ctypes.c_void_p, ctypes.c_uint, ctypes.c_uint], None
    return entry


def _on_team(team: Any, threads: int, task: Callable[[int], None], shares: Sequence[int]) -> None:
    left, errors = iter(list(shares)), []

    def work(_: object) -> None:
        # An exception cannot cross the C call, which would print it and go on.
        try:
            for share in left:
                task(share)
        except BaseException as error:
            errors.append(error)

    team(_Member(work), None, threads, 0)
    if errors:
        raise errors[0]


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One for each process, because a fork copies a pool without its threads."""
    return ThreadPoolExecutor(threads, "vlhsa-kernel")
