"""Reading HDF5 files that other people wrote."""

from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from ..errors import VlhsaError
from .arrays import HDF5_ERRORS

BLOCK_BYTES = 1 << 30


def _unreadable(path: Path, key: str, error: Exception) -> VlhsaError:
    return VlhsaError(f"{path}: cannot read the HDF5 array '{key}' ({error}).")


def array_shape(path: Path, key: str) -> tuple[int, ...]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            return file[key].shape
    except (*HDF5_ERRORS, AttributeError) as error:
        raise _unreadable(path, key, error) from error


def read_rows(path: Path, key: str, rows: list[int]) -> Iterator[np.ndarray]:
    """Yield increasing `rows`. Compressed chunks span many rows, so each is unpacked once where memory allows."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            array = file[key]
            step = max(1, min(array.chunks[0] if array.chunks else 1, BLOCK_BYTES * len(array) // array.nbytes))
            start, block = -1, np.empty(0)
            for row in rows:
                if row - row % step != start:
                    start = row - row % step
                    block = array[start : start + step]
                yield block[row - start]
    except HDF5_ERRORS as error:
        raise _unreadable(path, key, error) from error
