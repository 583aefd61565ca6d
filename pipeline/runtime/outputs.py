"""No output may replace a file, unless that is an earlier output of its own kind."""

import re
from pathlib import Path

from ...cache.atomic import require_writable
from ...errors import VlhsaError

LOOKED_AT = 1 << 16


def names_a_file(out: Path) -> bool:
    """Of an output that may also be a folder. `answer.docx` is meant as a file, and `run-0.5` or `try.v2` is not."""
    return bool(re.fullmatch(r"\.[A-Za-z]{2,}\d?", out.suffix)) and not out.is_dir()


def holds_something(path: Path) -> bool:
    """An empty file or a stream, such as /dev/stdout, has nothing to lose."""
    return path.is_file() and path.stat().st_size > 0


def signature_in(path: Path, signature: bytes) -> re.Match[bytes] | None:
    """Search both ends of a file for a regular expression."""
    with path.open("rb") as file:
        head = file.read(LOOKED_AT)
        file.seek(max(path.stat().st_size - LOOKED_AT, len(head)))
        return re.search(signature, head + file.read(), re.DOTALL)


def require_replaceable(path: Path, kind: str, signature: bytes) -> None:
    if path.is_dir():
        raise VlhsaError(f"{path}: is a folder. Name a file.")
    if holds_something(path) and not signature_in(path, signature):
        raise VlhsaError(f"{path}: is not {kind} that vlhsa wrote, and would be overwritten. Choose another name.")
    require_writable(path)
