"""Saved pictures. Each bears a mark of the input that it answers, by which it is told from the user's own."""

import contextlib
import itertools
import struct
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import ExifTags, Image

from ...cache.atomic import replacing
from ...cache.versioned import fingerprint
from ...errors import VlhsaError
from ..pictures.images import on_white, picture_format
from ..runtime.outputs import holds_something, require_replaceable, signature_in
from ..runtime.progress import log
from .canvas import Canvas
from .layers import is_layered, write_layers
from .pdf import write_pdf
from .solution import Solution
from .style import Style

MARK = rb"vlhsa answer to \w{16}"
# In metres, by which a PNG counts its pixels.
INCH = 0.0254


def mark_of(puzzle: Path) -> str:
    return f"vlhsa answer to {fingerprint(ascii(puzzle.resolve()))}"


def _format(path: Path) -> str:
    if path.suffix.lower() == ".pdf":
        return "PDF"
    return "PSD" if is_layered(path) else picture_format(path, ".psd", ".pdf")


def require_own_picture(path: Path) -> None:
    _format(path)
    require_replaceable(path, "a picture", MARK)


def numbered(path: Path) -> Iterator[Path]:
    return itertools.chain([path], (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2)))


def free_name(path: Path, taken: Collection[Path] = ()) -> Path:
    """For a name of our own choosing: the first like it that is not `taken`, nor a file of the user's."""
    names = {str(one).casefold() for one in taken}
    for free in (one for one in numbered(path) if str(one).casefold() not in names):
        if not holds_something(free) or signature_in(free, MARK):
            break
        log.warning(f"{free} is kept, as it bears no mark of being an earlier answer.")
    return free


def stopped_name(path: Path) -> Path:
    """For an answer that was cut short. The one at `path` may be better, and so may any that was stopped before."""
    return next(one for one in numbered(path.with_stem(f"{path.stem}-stopped")) if not one.exists())


def save_answer(path: Path, solution: Solution, style: Style, mark: str) -> None:
    if _format(path) != "PDF":
        return save_picture(path, solution._canvas(style), mark, solution.dpi)
    with _replacing_own(path, mark) as file, _saving(path):
        write_pdf(file, solution, style, mark)


def save_picture(path: Path, picture: Canvas | Image.Image, mark: str, dpi: float | None = None) -> None:
    kind = _format(path)
    with _replacing_own(path, mark) as file:
        if kind == "PNG" and isinstance(picture, Canvas):
            _write_png(file, picture, mark, dpi)
        elif kind == "PSD" and isinstance(picture, Canvas):
            write_layers(file, picture, path, dpi)
        else:
            image, exif = picture.image() if isinstance(picture, Canvas) else picture, Image.Exif()
            if kind in ("JPEG", "BMP") and image.mode != "RGB":
                image = on_white(np.asarray(image))
            exif[ExifTags.Base.Software] = mark
            options: dict[str, Any] = {"quality": 95} if kind == "JPEG" else {"lossless": True}
            with _saving(path):
                image.save(file, kind, exif=exif, **options, **({"dpi": (dpi, dpi)} if dpi else {}))
        if kind not in ("JPEG", "PNG", "TIFF", "WEBP"):
            file.write(mark.encode())  # Such a format has no field for it, and its readers stop before the end.


@contextlib.contextmanager
def _saving(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, struct.error) as error:
        raise VlhsaError(f"{path}: cannot be saved as {_format(path)}: {error}.") from error


@contextlib.contextmanager
def _replacing_own(path: Path, mark: str) -> Iterator[BinaryIO]:
    require_own_picture(path)
    earlier = holds_something(path) and signature_in(path, MARK)
    with replacing(path) as target, target.open("w+b") as file:
        yield file
    if earlier and earlier[0].decode() != mark:
        log.warning(f"{path} held the answer to another input, and has been replaced.")


def _write_png(file: BinaryIO, canvas: Canvas, mark: str, dpi: float | None) -> None:
    """Pillow would need the whole picture at once, which takes more memory than all its pieces."""

    def chunk(name: bytes, content: bytes) -> None:
        file.write(struct.pack(">I", len(content)) + name + content + struct.pack(">I", zlib.crc32(name + content)))

    file.write(b"\x89PNG\r\n\x1a\n")
    chunk(b"IHDR", struct.pack(">IIBBBBB", canvas.width, canvas.height, 8, 6 if canvas.mode == "RGBA" else 2, 0, 0, 0))
    chunk(b"tEXt", b"Software\0" + mark.encode())
    if dpi:
        chunk(b"pHYs", struct.pack(">IIB", *[round(dpi / INCH)] * 2, 1))
    packer = zlib.compressobj(level=4)
    above = np.zeros(canvas.width * len(canvas.mode), np.uint8)
    for _, band in canvas.bands():
        rows = np.asarray(band).reshape(-1, len(above))
        # Each line is stored as its difference from the one above, which is filter 2.
        lines = np.full((len(rows), 1 + len(above)), 2, np.uint8)
        lines[0, 1:], above = rows[0] - above, rows[-1].copy()
        np.subtract(rows[1:], rows[:-1], out=lines[1:, 1:])
        chunk(b"IDAT", packer.compress(lines.data))
    chunk(b"IDAT", packer.flush())
    chunk(b"IEND", b"")
