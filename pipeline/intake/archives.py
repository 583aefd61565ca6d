"""The files in a ZIP archive. They are read in memory, so their names never become paths."""

import contextlib
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from ...errors import VlhsaError
from ..pictures.geometry import MAX_PIECES
from ..pictures.images import is_litter_folder

MAX_UNPACKED = 10**9
# Room for a hidden twin of each piece, as macOS adds, and for other litter.
MAX_MEMBERS = 4 * MAX_PIECES
ENCRYPTED, UTF8 = 0x1, 0x800
# Windows writes names in its language's code page, and does not say which. The first of these whose usual letters
# spell all the names is taken. A word must have two such letters in a row, as a lone one is more likely an accent.
CODE_PAGES = {
    "gbk": rb"[\xa1-\xa3\xb0-\xf7][\xa1-\xfe]",
    "cp866": rb"[\x80-\xaf\xe0-\xf1](?![A-Za-z])",
    "cp932": rb"[\x81-\x83\x88-\x9f\xe0-\xea][\x40-\xfc]",
    "cp950": rb"[\xa1-\xf9][\x40-\x7e\xa1-\xfe]",
}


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
    files = sorted((one for one in archive.infolist() if not one.is_dir()), key=stored_path)
    unmarked = {one: one.filename.encode("cp437") for one in files if _is_unmarked(one)}
    encoding = _encoding(b"/".join(unmarked.values()))
    found = {}
    for one in files:
        path = _path(unmarked[one].decode(encoding) if one in unmarked else one.filename)
        if any(is_litter_folder(part) for part in path.parts if part != ".."):
            continue
        while path in found:
            path = path.with_stem(f"{path.stem} again")
        found[path] = one
    return found


def stored_path(member: zipfile.ZipInfo) -> PurePosixPath:
    """As the standard spells it, which is garbled if the archive's maker did not follow the standard."""
    return _path(member.filename)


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


def _encoding(names: bytes) -> str:
    spelt = [
        encoding
        for encoding, letter in CODE_PAGES.items()
        if re.fullmatch(rb"(?:[\0-\x7f]|%b)*" % letter, names) and re.search(rb"(?:%b){2}" % letter, names)
    ]
    for encoding in ("utf-8", *spelt):
        with contextlib.suppress(UnicodeDecodeError):
            names.decode(encoding)
            return encoding
    return "cp437"
