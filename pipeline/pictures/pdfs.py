"""The pages of a PDF, drawn at the resolution of the scans on them."""

import contextlib
import math
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...errors import VlhsaError
from .geometry import MAX_PIECES
from .images import picture_array

POINTS_PER_INCH = 72
# Print and drawings have no resolution of their own. They get at least this one, at which small type is legible.
DRAWN_DPI = 200
# Images that together cover less of a page than this, such as a logo, do not set its resolution.
SCAN_SHARE = 0.25
# Resolutions within this factor differ only by the rounding of an image's place.
ALIKE = 1.05
# PDFium must never be entered by two threads.
_pdfium = threading.Lock()


def is_pdf(file: BinaryIO) -> bool:
    file.seek(0)
    return file.read(5) == b"%PDF-"


def measure_pages(file: BinaryIO, name: str) -> list[tuple[int, float]]:
    """Each page's number of pixels and its resolution. Pages of one size are all drawn as finely as the finest."""
    with opened_pdf(file, name) as document:
        pages = (document[index] for index in range(min(len(document), MAX_PIECES + 1)))
        measured = [(page.get_size(), _resolution(page)) for page in pages]
    papers = [tuple(sorted(map(round, size))) for size, _ in measured]
    finest: dict[tuple[int, ...], float] = {}
    for paper, (_, dpi) in zip(papers, measured):
        finest[paper] = max(dpi, finest.get(paper, 0))
    return [(math.prod(_in_pixels(size, finest[paper])), finest[paper]) for paper, (size, _) in zip(papers, measured)]


def draw_pages(file: BinaryIO, name: str, resolutions: list[float]) -> Iterator[np.ndarray]:
    with opened_pdf(file, name) as document:
        for page, dpi in zip(document, resolutions):
            # The library rounds sizes up, and a scan is resampled unless the page comes out at exactly its size.
            scale = min(np.divide(_in_pixels(page.get_size(), dpi), page.get_size())) * (1 - 1e-9)
            yield picture_array(page.render(scale).to_pil(), name)


@contextlib.contextmanager
def opened_pdf(file: BinaryIO | Path, name: str) -> Iterator[Any]:
    import pypdfium2

    try:
        with _pdfium, contextlib.closing(pypdfium2.PdfDocument(file)) as document:
            yield document
    except (pypdfium2.PdfiumError, OSError) as error:
        raise VlhsaError(f"{name}: cannot be read as a PDF: {str(error).rstrip('.')}.") from error


def _in_pixels(size: tuple[float, float], dpi: float) -> list[int]:
    return [max(1, round(side * dpi / POINTS_PER_INCH)) for side in size]


def _resolution(page: Any) -> float:
    """The finest that enough of the page has. A scan may be stored in bands, or as sharp ink over coarse colour."""
    from pypdfium2.raw import FPDF_PAGEOBJ_FORM, FPDF_PAGEOBJ_IMAGE

    parts = [part for part in page.get_objects() if part.type != FPDF_PAGEOBJ_FORM]
    images = sorted((_placed(part) for part in parts if part.type == FPDF_PAGEOBJ_IMAGE), reverse=True)
    covered = np.cumsum([area for _, area in images])
    enough = int(np.searchsorted(covered, SCAN_SHARE * math.prod(page.get_size()), side="right"))
    if enough == len(images):
        return DRAWN_DPI
    dpi = images[enough][0]
    is_scan_alone = len(images) == len(parts) and images[0][0] < ALIKE * dpi
    return dpi if is_scan_alone else max(dpi, DRAWN_DPI)


def _placed(image: Any) -> tuple[float, float]:
    """An image's resolution along its finer axis, and its area in square points. It may lie in forms that scale it."""
    axes, part = np.eye(2), image
    while part is not None:
        axes, part = axes @ np.reshape(part.get_matrix().get()[:4], (2, 2)), part.container
    if not (area := abs(float(np.linalg.det(axes)))):
        return 0, 0
    pixels = np.array(image.get_px_size())
    along = POINTS_PER_INCH * pixels / np.hypot(*axes.T)
    # Of square pixels, the longer side gives the more exact figure.
    return float(along.max() if along.max() > ALIKE * along.min() else along[pixels.argmax()]), area
