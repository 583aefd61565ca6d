"""The pages of a file. A TIFF or a PDF may have many, as scanners write them."""

import contextlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np
from PIL import Image

from ...errors import VlhsaError
from ..pictures.geometry import MAX_PIECES
from ..pictures.images import decode_picture, opened_picture, picture_array
from ..pictures.metadata import Dpi, stated_dpi
from .pdfs import draw_pages, is_pdf, measure_pages

# TIFF's tag for what a page is, and its bits for a thumbnail and for a mask.
SUBFILE_TYPE, NO_PAGE = 254, 0b101


class Page(NamedTuple):
    number: int  # in its file, from 0
    pixels: int
    dpi: Dpi | None = None


class Header(NamedTuple):
    pages: list[Page]
    frames: int = 1  # of an animation or a burst, of which only the first is read

    @property
    def most_pixels(self) -> int:
        return max((page.pixels for page in self.pages), default=0)


def read_header(file: BinaryIO, name: str) -> Header:
    """Nothing is decoded. A damaged picture counts as one page, and is named when it fails to decode."""
    if is_pdf(file):
        measured = enumerate(measure_pages(file, name))
        return Header([Page(number, pixels, (dpi, dpi)) for number, (pixels, dpi) in measured])
    pages: list[Page] = []
    try:
        with opened_picture(file, name) as image:
            if image.format != "TIFF":
                # A camera's JPEG often holds a preview too, which Pillow calls MPO.
                frames = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
                return Header([Page(0, image.width * image.height, stated_dpi(image))], frames)
            with contextlib.suppress(EOFError):
                for number in range(MAX_PIECES + 1):
                    _turn_to(image, number)
                    if not image.getexif().get(SUBFILE_TYPE, 0) & NO_PAGE:
                        pages.append(Page(number, image.width * image.height, stated_dpi(image)))
    except VlhsaError:
        if pages:
            raise
    return Header(pages or [Page(0, 0)])


def decode_pages(file: BinaryIO, name: str, header: Header) -> Iterator[np.ndarray]:
    if is_pdf(file):
        yield from draw_pages(file, name, [page.dpi[0] for page in header.pages if page.dpi])
    elif [page.number for page in header.pages] == [0]:
        yield decode_picture(file, name)
    else:
        with opened_picture(file, name) as image:
            for page in header.pages:
                _turn_to(image, page.number)
                yield picture_array(image, name)


def _turn_to(image: Image.Image, number: int) -> None:
    if number != image.tell():
        image.info.clear()  # Pillow would keep one page's profile and resolution for the next.
        image.seek(number)
