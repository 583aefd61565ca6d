"""An HDF5 file of checksummed row arrays and one JSON header. Every cache is one of these."""

import contextlib
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Self

import h5py
import numpy as np

from ..errors import VlhsaError
from .atomic import replacing
from .versioned import FORMAT, Damaged, Record, check_format

HDF5_ERRORS = (OSError, KeyError, ValueError, RuntimeError, TypeError)
SMALLEST_CHUNK = 8192


class ArrayWriter:
    def __init__(self, file: h5py.File) -> None:
        self._file = file
        self._arrays: dict[str, h5py.Dataset] = {}
        self.header: Record = {}

    def append(self, name: str, rows: np.ndarray) -> None:
        if name not in self._arrays:
            shape = rows.shape[1:]
            # One row to a chunk, unless rows are tiny: a random read then touches little else.
            chunk = max(1, SMALLEST_CHUNK // (math.prod(shape) * rows.itemsize))
            self._arrays[name] = self._file.create_dataset(
                name, (0, *shape), rows.dtype, maxshape=(None, *shape), chunks=(chunk, *shape), fletcher32=True
            )
        array = self._arrays[name]
        start = len(array)
        array.resize(start + len(rows), axis=0)
        array[start:] = rows

    def finish(self) -> None:
        lengths = {name: len(array) for name, array in self._arrays.items()}
        self.append("header", np.frombuffer(json.dumps({**self.header, "lengths": lengths}).encode(), np.uint8))
        self._file.attrs["format"] = FORMAT


@contextlib.contextmanager
def write_arrays(path: Path) -> Iterator[ArrayWriter]:
    with replacing(path) as temporary:
        # With no chunk cache, a full disk fails the write that meets it and not some later close.
        file = h5py.File(temporary, "w", libver=("v110", "v110"), locking=False, rdcc_nbytes=0)
        try:
            writer = ArrayWriter(file)
            yield writer
            writer.finish()
        except BaseException:
            with contextlib.suppress(*HDF5_ERRORS):
                file.close()
            raise
        try:
            file.close()
        except RuntimeError as error:
            raise OSError(str(error)) from error


class ArrayFile:
    """An open cache. `remedy` tells the user how to rebuild it."""

    def __init__(self, path: Path, remedy: str) -> None:
        self.path, self.remedy = path, remedy
        if not path.exists():
            raise VlhsaError(f"{path}: is missing. {remedy}")
        with self._reading():
            self._file = h5py.File(path, "r", locking=False, rdcc_nbytes=0)
            check_format(path, int(self._file.attrs["format"]))
            self.header: Record = json.loads(self._file["header"][:].tobytes())
            self._arrays = {name: self._file[name] for name in self.header["lengths"]}
            for name, array in self._arrays.items():
                # HDF5 reads unwritten rows as zeros, so count what is really stored.
                length = self.header["lengths"][name]
                if len(array) != length or array.id.get_num_chunks() * array.chunks[0] < length:
                    raise ValueError(f"rows of {name} are missing")

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except HDF5_ERRORS as error:
            raise Damaged(f"{self.path}: is damaged or incomplete ({error}). {self.remedy}") from error

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def shape(self, name: str) -> tuple[int, ...]:
        return self._arrays[name].shape

    def read(self, name: str, rows: int | slice) -> np.ndarray:
        with self._reading():
            return self._arrays[name][rows]

    def verify(self) -> None:
        """Read every row, which checks its checksum."""
        for name, array in self._arrays.items():
            step = 32 * array.chunks[0]
            for start in range(0, len(array), step):
                self.read(name, slice(start, start + step))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._file.close()
