"""Format versions and fingerprints, shared by everything that we store."""

import hashlib
import json
from pathlib import Path
from typing import Any

from ..errors import VlhsaError
from .atomic import write_whole

FORMAT = 2
Record = dict[str, Any]


class Damaged(VlhsaError):
    """A stored file cannot be read. Unlike one in a newer format, it may be rebuilt."""


def fingerprint(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def file_fingerprint(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def check_format(path: Path, version: int) -> None:
    if version > FORMAT:
        raise VlhsaError(
            f"{path}: has format {version}, but this vlhsa reads up to format {FORMAT}. "
            "Upgrade it: `pip install --upgrade .` in a newer checkout."
        )


def write_record(path: Path, record: Record) -> None:
    write_whole(path, json.dumps({"format": FORMAT, **record}, indent=1) + "\n")


def read_record(path: Path, remedy: str, required: tuple[str, ...] = ()) -> Record:
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
        check_format(path, record.pop("format"))
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise Damaged(f"{path}: is damaged ({error}). {remedy}") from error
    if missing := [key for key in required if key not in record]:
        raise Damaged(f"{path}: is damaged (it lacks {', '.join(missing)}). {remedy}")
    return record
