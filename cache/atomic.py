"""Files that appear whole or not at all."""

import contextlib
import glob
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from pathlib import Path

from ..errors import VlhsaError

# Windows refuses to replace a file while a reader or a virus scanner has it open.
RENAME_PATIENCE_SECONDS = 10 if os.name == "nt" else 0


def _rename(temporary: Path, target: Path) -> None:
    deadline = time.monotonic() + RENAME_PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            return os.replace(temporary, target)
        time.sleep(0.05)
    os.replace(temporary, target)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` if the block succeeds."""
    if path.exists() and not path.is_file():
        raise VlhsaError(f"{path}: cannot write here, because it is not a regular file.")
    target = path.resolve()
    stem = f".{target.name[:40]}."
    temporary = target.with_name(f"{stem}{secrets.token_hex(4)}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        for leftover in target.parent.glob(f"{glob.escape(stem)}{'?' * 8}.partial"):
            leftover.unlink(missing_ok=True)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        _rename(temporary, target)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise VlhsaError(f"{path}: cannot write: {cause}. Mend that, then run the same command again.") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_whole(path: Path, content: bytes | str) -> None:
    is_stream = path.is_fifo() or path.is_char_device()  # such as /dev/stdout
    with contextlib.nullcontext(path) if is_stream else replacing(path) as target:
        target.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)


def require_space(path: Path, size: int) -> None:
    """Refuse a long write that cannot finish."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    free = shutil.disk_usage(folder).free
    if free < size:
        raise VlhsaError(f"{path}: needs {size / 1e6:,.0f} MB, but its disk has {free / 1e6:,.0f} MB free.")
