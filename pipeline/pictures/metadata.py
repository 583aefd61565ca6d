"""Orientation tags, resolutions and colour profiles. Broken ones are passed over, and never cost a readable picture."""

import contextlib
import functools
import io
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from PIL import ExifTags, Image

TRANSPOSES = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
PNG, JPEG = b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff"
PNG_PIXELS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
# JPEG segments that say nothing about how to decode the pixels. Adobe's, 0xEE, names the colour space.
JPEG_NOTES = {*range(0xE0, 0xEE), 0xEF, 0xFE}
JPEG_SCAN = 0xDA
# Tags that a camera writes and a scanner does not.
OF_A_LENS = {ExifTags.Base.FNumber, ExifTags.Base.FocalLength, ExifTags.Base.ExposureTime}
# Orientations from this one on exchange width and height.
FIRST_SIDEWAYS = 5
# Between two makers' sRGB, colours differ by up to this many levels, and a conversion would only add rounding.
SAME_COLOR = 3
Dpi = tuple[float, float]  # along x and y


def orientation(picture: Image.Image) -> Image.Transpose | None:
    """What makes a loaded picture upright. `ImageOps.exif_transpose` also rewrites the tags, and fails on odd ones."""
    with contextlib.suppress(Exception):
        return TRANSPOSES.get(picture.getexif().get(ExifTags.Base.Orientation, 1))
    return None


def stated_dpi(picture: Image.Image) -> Dpi | None:
    """Of the upright picture. A camera's counts for nothing, as it cannot know how far away its subject was."""
    with contextlib.suppress(Exception):
        x, y = map(float, picture.info["dpi"])
        tags = Image.Image.getexif(picture)  # A PNG's own method would decode it.
        if not OF_A_LENS & tags.get_ifd(ExifTags.IFD.Exif).keys():
            return upright_dpi(x, y, tags.get(ExifTags.Base.Orientation, 1))
    return None


def upright_dpi(x: float, y: float, orientation: int) -> Dpi:
    return (y, x) if orientation >= FIRST_SIDEWAYS else (x, y)


def in_srgb(picture: Image.Image) -> Image.Image:
    """RGB or RGBA, through the picture's colour profile if it has one that works."""
    plain = picture.convert("RGBA" if picture.has_transparency_data else "RGB")
    if not (profile := picture.info.get("icc_profile")):
        return plain
    mode = {"L": "L", "LA": "L", "CMYK": "CMYK"}.get(picture.mode, "RGB")
    if not isinstance(profile, bytes) or (transform := _to_srgb(profile, mode)) is None:
        return plain
    converted = transform.apply((picture if mode == "CMYK" else plain).convert(mode))
    if plain.mode == "RGBA":
        converted.putalpha(plain.getchannel("A"))
    return converted


@functools.lru_cache(maxsize=8)
def _to_srgb(profile: bytes, mode: str) -> Any:
    with contextlib.suppress(Exception):
        from PIL import ImageCms

        source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
        transform = ImageCms.buildTransform(source, ImageCms.createProfile("sRGB"), mode, "RGB")
        # A profile is judged by what it does, as one that is named sRGB may be linear.
        probe = Image.frombytes("RGB", (16**3, 1), (17 * np.indices((16,) * 3, np.uint8)).T.tobytes()).convert(mode)
        if np.abs(np.asarray(transform.apply(probe), int) - np.asarray(probe.convert("RGB"))).max() > SAME_COLOR:
            return transform
    return None


def without_metadata(file: BinaryIO) -> Iterator[bytes]:
    """A JPEG or PNG that failed to open: first with its EXIF alone, for the orientation, and then with nothing."""
    file.seek(0)
    if (head := file.read(len(PNG))).startswith((PNG, JPEG)):
        data = head + file.read()
        for keep_exif in (True, False):
            if (plainer := b"".join((_png_parts if head == PNG else _jpeg_parts)(data, keep_exif))) != data:
                yield (data := plainer)


def _png_parts(data: bytes, keep_exif: bool) -> Iterator[bytes]:
    yield PNG
    start = len(PNG)
    while start < len(data):
        chunk = data[start : start + 12 + int.from_bytes(data[start : start + 4])]
        sound_exif = chunk[4:8] == b"eXIf" and zlib.crc32(chunk[4:-4]) == int.from_bytes(chunk[-4:])
        if chunk[4:8] in PNG_PIXELS or (keep_exif and sound_exif):
            yield chunk
        start += len(chunk)


def _jpeg_parts(data: bytes, keep_exif: bool) -> Iterator[bytes]:
    start = 2
    yield data[:start]
    while start + 4 < len(data) and data[start] == 0xFF and data[start + 1] != JPEG_SCAN:
        segment = data[start : start + 2 + int.from_bytes(data[start + 2 : start + 4])]
        if segment[1] not in JPEG_NOTES or (keep_exif and segment[4:8] == b"Exif"):
            yield segment
        start += len(segment)
    yield data[start:]
