"""TIFF files. tifffile reads plain samples of any depth and layout, and Pillow the rest: palettes, faxes and JPEG."""

import contextlib
import functools
import logging
import struct
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from .geometry import MAX_PIECES
from .metadata import OF_A_LENS, TRANSPOSES, Dpi, upright_dpi

HEADS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# The values of tags, as the standard numbers them.
WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, CMYK = 0, 1, 2, 5
MODES = {WHITE_IS_ZERO: "L", BLACK_IS_ZERO: "L", RGB: "RGB", CMYK: "CMYK"}
JPEG_COMPRESSIONS = (6, 7)
NO_ALPHA, PREMULTIPLIED = 0, 1
UNITS_PER_INCH = {2: 1, 3: 2.54}
# Floats and 32-bit numbers do not say what white is. It is the first of these that the picture stays near.
WHITES = (1, 255, 65535, 2**32 - 1)
# Highlights may be this many times as bright as white.
OVERSHOOT = 4
# What it cannot read is raised, and broken metadata is passed over.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def is_tiff(file: BinaryIO) -> bool:
    file.seek(0)
    return file.read(4) in HEADS


def measure_pages(file: BinaryIO) -> dict[int, tuple[int, Dpi | None]]:
    """The pixels and resolution of each page but thumbnails and masks, by its number in the file."""
    with _opened(file) as tiff:
        pages = {number: tiff.pages.get(number) for number in range(min(len(tiff.pages), MAX_PIECES + 1))}
        if not pages or _is_cut_short(file, tiff):
            raise ValueError("it is cut short")
        kept = {number: page for number, page in pages.items() if not (page.is_reduced or page.is_mask)} or {
            0: pages[0]
        }
        return {number: (page.imagewidth * page.imagelength, _dpi(page)) for number, page in kept.items()}


def open_pages(file: BinaryIO, numbers: Iterable[int]) -> Iterator[Image.Image]:
    """Each is valid until the next is asked for."""
    by_pillow = functools.cache(lambda: Image.open(file, formats=["TIFF"]))
    with _opened(file) as tiff:
        for number in numbers:
            if _is_plain(page := tiff.pages.get(number)):
                yield _image(page)
                continue
            if (image := by_pillow()).tell() != number:
                image.info.clear()  # Pillow would keep one page's profile for the next.
                image.seek(number)
            yield image


def _opened(file: BinaryIO) -> Any:
    import tifffile

    return tifffile.TiffFile(file, offset=0)


def _is_cut_short(file: BinaryIO, tiff: Any) -> bool:
    """tifffile stops in silence at a page that is not there."""
    file.seek(tiff.pages.next_page_offset)
    link = file.read(tiff.tiff.offsetsize)
    return len(link) == tiff.tiff.offsetsize and struct.unpack(tiff.tiff.offsetformat, link)[0] != 0


def _dpi(page: Any) -> Dpi | None:
    with contextlib.suppress(Exception):
        if not {tag.name for tag in OF_A_LENS} & set(page.tags.valueof("ExifTag", ())):
            x, y = (along * UNITS_PER_INCH[page.resolutionunit] for along in page.resolution)
            return upright_dpi(x, y, page.tags.valueof("Orientation", 1))
    return None


def _is_plain(page: Any) -> bool:
    is_whole_bytes = isinstance(page.bitspersample, int) and page.bitspersample >= 8
    return is_whole_bytes and page.photometric in MODES and page.compression not in JPEG_COMPRESSIONS


def _image(page: Any) -> Image.Image:
    """Upright and of 8 bits. It carries its colour profile, unless that had to be applied at the full depth."""
    mode, profile = MODES[page.photometric], page.iccprofile
    planes = page.asarray(squeeze=False, maxworkers=1)[:, 0]
    colors, extra = np.split(np.moveaxis(planes, 0, 2).reshape(*planes.shape[1:3], -1), [len(mode)], axis=2)
    has_alpha = extra.size and mode != "CMYK" and page.extrasamples[:1] != (NO_ALPHA,)
    colors, alpha = _whole(colors, page.bitspersample), _whole(extra[..., :1], page.bitspersample)
    if has_alpha and page.extrasamples[:1] == (PREMULTIPLIED,):
        white = np.iinfo(colors.dtype).max
        colors = (colors * (np.float32(white) / np.maximum(alpha, 1))).round().clip(0, white).astype(colors.dtype)
    if page.photometric == WHITE_IS_ZERO:
        colors = ~colors
    if profile and mode == "RGB" and colors.dtype != np.uint8:
        colors, profile = _in_srgb(colors, profile), None
    image = Image.frombytes(mode, colors.shape[1::-1], _bytes(colors))
    if has_alpha:
        image.putalpha(Image.frombytes("L", image.size, _bytes(alpha)))
    image.info["icc_profile"] = profile
    turn = TRANSPOSES.get(page.tags.valueof("Orientation"))
    return image if turn is None else image.transpose(turn)


def _whole(samples: np.ndarray, bits: int) -> np.ndarray:
    """Unsigned, of 8 or 16 bits, with white at the top of the range."""
    if not samples.size or (samples.dtype.kind == "u" and bits in (8, 16)):
        return samples
    values = np.nan_to_num(samples.astype(np.float32), copy=False, posinf=0, neginf=0)
    if samples.dtype.kind == "u" and bits < 16:
        white = 2**bits - 1
    else:
        high = values.max() / (OVERSHOOT if samples.dtype.kind == "f" else 1)
        white = next((one for one in WHITES if high <= one), high)
    return (values * np.float32(65535 / white)).round().clip(0, 65535).astype(np.uint16)


def _in_srgb(colors: np.ndarray, profile: bytes) -> np.ndarray:
    """Linear light would lose its shadows if it were rounded to 8 bits first."""
    import imagecodecs

    with contextlib.suppress(imagecodecs.CmsError):
        srgb, exact = imagecodecs.cms_profile("srgb"), imagecodecs.CMS.FLAGS.NOOPTIMIZE
        return imagecodecs.cms_transform(
            np.ascontiguousarray(colors), profile, srgb, colorspace="rgb", outcolorspace="rgb", flags=exact
        )
    return colors


def _bytes(samples: np.ndarray) -> bytes:
    return (samples if samples.dtype == np.uint8 else (samples / np.float32(257)).round().astype(np.uint8)).tobytes()
