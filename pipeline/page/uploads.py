"""Read the bodies of requests, within limits."""

import json
from typing import Any
from urllib.parse import unquote

from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import Request

from ..pictures.geometry import MAX_PIECES
from .sources import File

MAX_BYTES = 500 * 10**6
# Room for a saved board and a folder's litter, beside the pieces.
MAX_FILES = MAX_PIECES + 100
MAX_MESSAGE = 4 * 10**6
FORM_BYTES_FOR_EACH_FILE = 1000
TOO_LARGE = f"That is more than the page's limit of {MAX_BYTES // 10**6} MB. Start with `vlhsa serve PUZZLE` instead."
TOO_MANY = f"That is too many files: a puzzle has 2 to {MAX_PIECES:,} pieces."
LIMITS = {
    "bytes": MAX_BYTES,
    "files": MAX_FILES,
    "too_large": TOO_LARGE,
    "too_many": TOO_MANY,
    "words": f"Up to {MAX_PIECES:,} pieces and {MAX_BYTES // 10**6} MB.",
}


class _Parser(MultiPartParser):
    # Spooling would hold a descriptor for each large file, and some systems allow only 256.
    spool_max_size = MAX_BYTES


def _require_length(request: Request, limit: int, refusal: str) -> None:
    """The refusal comes before any of the body is read. The HTTP parser holds a body to its stated length."""
    length = request.headers.get("content-length", "")
    if not length.isdecimal() or "transfer-encoding" in request.headers:
        raise HTTPException(411, "A request must state its length.")
    if int(length) > limit:
        raise HTTPException(413, refusal)


def _object(text: Any) -> dict[str, Any]:
    try:
        if isinstance(parsed := json.loads(text), dict):
            return parsed
    except (ValueError, TypeError, RecursionError):
        pass
    raise HTTPException(400, "The request is not a JSON object.")


async def read_message(request: Request) -> dict[str, Any]:
    _require_length(request, MAX_MESSAGE, f"The request is more than the limit of {MAX_MESSAGE // 10**6} MB.")
    return _object(await request.body())


async def read_files(request: Request) -> tuple[dict[str, Any], list[File]]:
    """The form's `about` object, and the name and content of each of its `files`."""
    _require_length(request, MAX_BYTES + MAX_FILES * FORM_BYTES_FOR_EACH_FILE, TOO_LARGE)
    try:
        form = await _Parser(request.headers, request.stream(), max_files=MAX_FILES, max_fields=1).parse()
    except MultiPartException as error:
        raise (
            HTTPException(413, TOO_MANY) if "many files" in error.message else HTTPException(400, error.message)
        ) from error
    except (KeyError, ValueError) as error:
        raise HTTPException(400, "The request is not a form of files.") from error
    files = []
    for file in form.getlist("files"):
        if isinstance(file, UploadFile):
            files.append(File(unquote(file.filename or "puzzle"), await file.read()))
            await file.close()
    return _object(form.get("about", "{}")), files
