"""The pages of a file. A TIFF or a PDF may have many, as scanners write them."""

import contextlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from ...errors import VlhsaError
from ..pictures import pdfs, tiffs
from ..pictures.images import blaming, decode_picture, opened_picture, picture_array
from ..pictures.metadata import Dpi, stated_dpi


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
    if pdfs.is_pdf(file):
        measured = enumerate(pdfs.measure_pages(file, name))
        return Header([Page(number, pixels, (dpi, dpi)) for number, (pixels, dpi) in measured])
    if tiffs.is_tiff(file):
        with blaming(name):
            return Header([Page(number, *page) for number, page in tiffs.measure_pages(file).items()])
    with contextlib.suppress(VlhsaError), opened_picture(file, name) as image:
        # A camera's JPEG often holds a preview too, which Pillow calls MPO.
        frames = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        return Header([Page(0, image.width * image.height, stated_dpi(image))], frames)
    return Header([Page(0, 0)])


def decode_pages(file: BinaryIO, name: str, header: Header) -> Iterator[np.ndarray]:
    if pdfs.is_pdf(file):
        yield from pdfs.draw_pages(file, name, [page.dpi[0] for page in header.pages if page.dpi])
    elif tiffs.is_tiff(file):
        with blaming(name):
            for image in tiffs.open_pages(file, [page.number for page in header.pages]):
                yield picture_array(image, name)
    else:
        yield decode_picture(file, name)
