"""Files and folders that appear whole or not at all."""

import contextlib
import glob
import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock

from ..errors import VlhsaError

# Windows refuses to replace a file while a reader or a virus scanner has it open.
RENAME_PATIENCE_SECONDS = 10 if os.name == "nt" else 0
# The suffix of unfinished work.
PARTIAL = ".partial"
# The suffix of the lock that shows that the writer of unfinished work is alive.
HELD = ".held"


def _rename(temporary: Path, target: Path) -> None:
    deadline = time.monotonic() + RENAME_PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            return os.replace(temporary, target)
        time.sleep(0.05)
    os.replace(temporary, target)


def _cannot_write(path: Path, error: OSError) -> VlhsaError:
    cause = os.strerror(error.errno) if error.errno else error
    return VlhsaError(f"{path}: cannot write: {cause}. Mend that, then run the same command again.")


def _remove(temporary: Path) -> None:
    shutil.rmtree(temporary, ignore_errors=True)
    for path in (temporary, temporary.with_suffix(HELD)):
        with contextlib.suppress(OSError):
            path.unlink()


@contextlib.contextmanager
def _temporary(folder: Path, name: str) -> Iterator[Path]:
    """A path of our own. What a killed writer left is removed, and what a living one is writing is not."""
    stem = f".{name[:40]}."
    folder.mkdir(parents=True, exist_ok=True)
    for other in folder.glob(f"{glob.escape(stem)}{'[0-9a-f]' * 8}.*"):
        if other.suffix in (PARTIAL, HELD):
            with contextlib.suppress(OSError, NotImplementedError):
                with FileLock(other.with_suffix(HELD), timeout=0):
                    pass
                _remove(other.with_suffix(PARTIAL))
    temporary = folder / f"{stem}{secrets.token_hex(4)}{PARTIAL}"
    with contextlib.ExitStack() as stack:
        stack.callback(_remove, temporary)
        with contextlib.suppress(OSError, NotImplementedError):  # Some file systems cannot lock.
            stack.enter_context(FileLock(temporary.with_suffix(HELD)))
        yield temporary


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` if the block succeeds."""
    if path.exists() and not path.is_file():
        raise VlhsaError(f"{path}: cannot write here, because it is not a regular file.")
    target = path.resolve()
    try:
        with _temporary(target.parent, target.name) as temporary:
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            _rename(temporary, target)
    except OSError as error:
        raise _cannot_write(path, error) from error


def is_vacant(path: Path) -> bool:
    """Whether there is nothing here, or a folder that holds no finished work."""
    return not path.exists() or (
        path.is_dir() and all(one.name.startswith(".") and one.suffix in (PARTIAL, HELD) for one in path.iterdir())
    )


@contextlib.contextmanager
def filling(path: Path) -> Iterator[Path]:
    """Yield a temporary folder whose content goes to the vacant `path` if the block succeeds.

    A folder that exists is kept, as it may be the working folder, a link's target or a mount.
    """
    target = path.resolve()
    exists = target.exists()
    try:
        with _temporary(target if exists else target.parent, target.name) as temporary:
            temporary.mkdir()
            yield temporary
            if not is_vacant(target):
                raise VlhsaError(f"{path}: has been filled by another command meanwhile. Name another folder.")
            for made in list(temporary.iterdir()) if exists else [temporary]:
                _rename(made, target / made.name if exists else target)
    except OSError as error:
        raise _cannot_write(path, error) from error


def is_stream(path: Path) -> bool:
    """Such as /dev/stdout."""
    return path.is_fifo() or path.is_char_device()


def write_whole(path: Path, content: bytes | str) -> None:
    with contextlib.nullcontext(path) if is_stream(path) else replacing(path) as target:
        target.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)


def require_writable(path: Path) -> None:
    """Refuse work whose result could not be saved. Nothing is left behind."""
    try:
        if not is_stream(path):
            tempfile.TemporaryFile(dir=next(parent for parent in path.resolve().parents if parent.exists())).close()
    except OSError as error:
        raise _cannot_write(path, error) from error


def require_space(path: Path, size: int) -> None:
    """Refuse a long write that cannot finish."""
    target = path.resolve()
    free = shutil.disk_usage(next(folder for folder in (target, *target.parents) if folder.exists())).free
    if free < size:
        raise VlhsaError(f"{path}: needs {size / 1e6:,.0f} MB, but its disk has {free / 1e6:,.0f} MB free.")
