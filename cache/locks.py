"""Locks that the operating system releases when their holder dies."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from ..errors import VlhsaError


@contextlib.contextmanager
def locked(folder: Path, name: str, wait: float = 0) -> Iterator[None]:
    """Hold the sole right to write the thing called `name` in `folder`."""
    (folder / ".locks").mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".locks" / name)
    try:
        lock.acquire(timeout=wait)
    except Timeout:
        raise VlhsaError(f"{folder}: another vlhsa command is writing {name}. Wait for it to end.") from None
    try:
        yield
    finally:
        lock.release()
