"""The pages of a file. A TIFF or a PDF may have many, as scanners write them."""

import contextlib
import math
import threading
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ...errors import VlhsaError
from ..pictures.geometry import MAX_PIECES
from ..pictures.images import MAX_PIXELS, decode_picture, opened_picture, picture_array, too_large

PDF = b"%PDF-"
# TIFF's tag for what a page is, and its bits for a thumbnail and for a mask.
SUBFILE_TYPE, NO_PAGE = 254, 0b101
# A PDF page is drawn at the resolution of a scan that covers this share of it, or else at these pixels to a point.
SCAN_SHARE, DRAWN_SCALE = 0.25, 200 / 72
# PDFium must never be entered by two threads.
_pdfium = threading.Lock()


class Header(NamedTuple):
    pixels: dict[int, int]  # of each page, by its index in the file
    frames: int = 1  # of an animation or a burst, of which only the first is read


def read_header(file: BinaryIO, name: str) -> Header:
    """Nothing is decoded. A damaged picture counts as one page, and is named when it fails to decode."""
    if _is_pdf(file):
        with _document(file, name) as document:
            pages = range(min(len(document), MAX_PIECES + 1))
            return Header({index: math.prod(_pdf_size(document[index])) for index in pages})
    pixels: dict[int, int] = {}
    try:
        with opened_picture(file, name) as image:
            if image.format != "TIFF":
                # A camera's JPEG often holds a preview too, which Pillow calls MPO.
                frames = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
                return Header({0: image.width * image.height}, frames)
            with contextlib.suppress(EOFError):
                for index in range(MAX_PIECES + 1):
                    image.seek(index)
                    if not image.getexif().get(SUBFILE_TYPE, 0) & NO_PAGE:
                        pixels[index] = image.width * image.height
    except VlhsaError:
        if pixels:
            raise
    return Header(pixels or {0: 0})


def decode_pages(file: BinaryIO, name: str, header: Header) -> Iterator[np.ndarray]:
    if _is_pdf(file):
        with _document(file, name) as document:
            yield from (_drawn(document[index], name) for index in header.pixels)
    elif list(header.pixels) == [0]:
        yield decode_picture(file, name)
    else:
        with opened_picture(file, name) as image:
            for index in header.pixels:
                image.seek(index)
                yield picture_array(image, name)


def _is_pdf(file: BinaryIO) -> bool:
    file.seek(0)
    return file.read(len(PDF)) == PDF


@contextlib.contextmanager
def _document(file: BinaryIO, name: str) -> Iterator[Any]:
    import pypdfium2

    try:
        with _pdfium, contextlib.closing(pypdfium2.PdfDocument(file)) as document:
            yield document
    except pypdfium2.PdfiumError as error:
        raise VlhsaError(f"{name}: cannot be read as a PDF: {str(error).rstrip('.')}.") from error


def _pdf_size(page: Any) -> tuple[int, int]:
    from pypdfium2.raw import FPDF_PAGEOBJ_IMAGE

    width, height = page.get_size()
    scales = [
        math.sqrt(math.prod(scan.get_px_size()) / area)
        for scan in page.get_objects([FPDF_PAGEOBJ_IMAGE])
        if (area := _area(scan)) > SCAN_SHARE * width * height
    ]
    scale = max(scales, default=DRAWN_SCALE)
    return max(1, round(width * scale)), max(1, round(height * scale))


def _area(part: Any) -> float:
    """Of a scan on its page, in square points. It may lie inside forms that scale it."""
    a, b, c, d, _, _ = part.get_matrix().get()
    return abs(a * d - b * c) * (_area(part.container) if part.container else 1)


def _drawn(page: Any, name: str) -> np.ndarray:
    size = _pdf_size(page)
    if math.prod(size) > MAX_PIXELS:
        raise too_large(name)
    # The library rounds sizes up, and a scan is resampled unless the page comes out at exactly its size.
    scale = min(np.divide(size, page.get_size())) * (1 - 1e-9)
    return picture_array(page.render(scale).to_pil(), name)
