"""Text files as editors and spreadsheets save them."""

from pathlib import Path

from ...errors import VlhsaError
from .progress import log

UNICODE = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
# Those of Western, Russian, Chinese and Japanese Windows. Given all that it knows, the library misreads French.
CODE_PAGES = ["cp1252", "cp1251", "gb18030", "cp932"]


def read_text(path: Path) -> str:
    import chardet

    data = path.read_bytes()
    found = chardet.detect(
        data,
        max_bytes=len(data) + 1,
        include_encodings=UNICODE + CODE_PAGES,
        compat_names=False,
        no_match_encoding=None,
    )
    if not (encoding := found["encoding"]):
        raise VlhsaError(f'{path}: cannot be read as text. Save it as UTF-8, or from a workbook as "CSV UTF-8".')
    if encoding in CODE_PAGES:
        log.warning(f"{path}: is not Unicode, and is read as {encoding}. If that is wrong, save it as UTF-8.")
    try:
        return path.read_text(encoding)
    except UnicodeDecodeError as error:
        raise VlhsaError(f"{path}: is not sound {encoding} at byte {error.start:,}. Save it as UTF-8.") from None
