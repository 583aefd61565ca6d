"""The files in a ZIP archive. They are read in memory, so their names never become paths."""

import contextlib
import io
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath

from ...errors import VlhsaError
from ..pictures.geometry import MAX_PIECES
from ..pictures.images import is_litter_folder

MAX_UNPACKED = 10**9
# Room for a hidden twin of each piece, as macOS adds, and for other litter.
MAX_MEMBERS = 4 * MAX_PIECES
ENCRYPTED, UTF8 = 0x1, 0x800
# Windows writes names in its language's code page, and does not say which.
ENCODINGS = ["utf-8", "cp850", "cp866", "gb18030", "cp932", "cp949", "big5"]


@contextlib.contextmanager
def opened_archive(label: str, path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (VlhsaError, MemoryError):
        raise
    except Exception as error:  # Each of zipfile's decompressors has an error of its own.
        cause = getattr(error, "strerror", None) or error
        raise VlhsaError(f"{label}: cannot be read as a ZIP archive: {cause}.") from error


def members(label: str, archive: zipfile.ZipFile) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """Every file but system litter, in the order of the names as they are stored."""
    if (count := len(archive.infolist())) > MAX_MEMBERS:
        raise VlhsaError(f"{label}: has {count:,} members, more than the limit of {MAX_MEMBERS:,}.")
    files = sorted((one for one in archive.infolist() if not one.is_dir()), key=lambda one: _path(one.filename))
    unmarked = {one: one.filename.encode("cp437") for one in files if _is_unmarked(one)}
    encoding = _encoding(unmarked.values())
    found = {}
    for one in files:
        path = _path(unmarked[one].decode(encoding, "replace") if one in unmarked else one.filename)
        if any(is_litter_folder(part) for part in path.parts if part != ".."):
            continue
        while path in found:
            path = path.with_stem(f"{path.stem} again")
        found[path] = one
    return found


def check_members(label: str, wanted: list[zipfile.ZipInfo]) -> None:
    if sum(member.file_size for member in wanted) > MAX_UNPACKED:
        raise VlhsaError(f"{label}: unpacks to more than the limit of {MAX_UNPACKED // 10**6:,} MB.")
    if any(member.flag_bits & ENCRYPTED for member in wanted):
        raise VlhsaError(f"{label}: needs a password. Unpack it, and give the folder.")


def unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> io.BytesIO:
    with archive.open(member) as file:
        # The stated size is what was checked against the limit.
        return io.BytesIO(file.read(member.file_size))


def _path(name: str) -> PurePosixPath:
    return PurePosixPath(name.replace("\\", "/"))


def _is_unmarked(member: zipfile.ZipInfo) -> bool:
    """Newer Pythons mend a name from an extra field, if it has one."""
    as_stored = member.filename.replace("\\", "/") == member.orig_filename.replace("\\", "/")
    return as_stored and not member.flag_bits & UTF8


def _encoding(names: Iterable[bytes]) -> str:
    import chardet

    # Names that differ only in their numbers count once, or their endings would outweigh their words.
    words = b"\n".join(sorted({name.translate(None, b"0123456789") for name in names}))
    return chardet.detect(words, include_encodings=ENCODINGS, no_match_encoding="cp850")["encoding"] or "cp850"
