"""The one place where pictures are found, decoded and saved."""

import contextlib
import io
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import ExifTags, Image, UnidentifiedImageError

from ...cache.atomic import write_whole
from ...errors import VlhsaError
from . import tiffs
from .metadata import in_srgb, orientation, without_metadata

SUFFIXES = {".jpg", ".jpeg", ".jpe", ".jfif", ".png", ".webp", ".tif", ".tiff", ".bmp"}
READ_ONLY_SUFFIXES = {".gif", ".heic", ".heif", ".hif", ".avif", ".ppm", ".pgm", ".pbm", ".pnm"}
# Pictures that we do not decode. They count as pictures, so that they are named and not passed over in silence.
OTHER_SUFFIXES = {".psd", ".jp2", ".dng"}
FORMATS = ("JPEG", "PNG", "GIF", "BMP", "PPM", "WEBP", "TIFF", "AVIF")
HEIC_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1")
LITTER_FOLDERS = {"__macosx", "@eadir", "$recycle.bin"}
MAX_PIXELS = 160_000_000
# Pixels with less alpha than this are hidden.
HALF_OPAQUE = 128


def is_picture(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES | READ_ONLY_SUFFIXES | OTHER_SUFFIXES and not path.name.startswith(".")


def is_litter_folder(name: str) -> bool:
    return name.startswith(".") or name.lower() in LITTER_FOLDERS


def find_files(folder: Path) -> list[Path]:
    """Every file under a folder, through links, without system litter or our own work folders."""
    found: list[Path] = []
    seen: set[str] = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(parent)) in seen or (".locks" in folders and Path(parent) != folder):
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not is_litter_folder(name))
        found += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(found)


def display_name(path: Path | str) -> str:
    """A path as text that can be stored, even if its bytes are not UTF-8."""
    return os.fsencode(path).decode(errors="backslashreplace")


def read_picture(path: Path) -> np.ndarray:
    """Upright 8-bit sRGB, with a fourth channel only if something is transparent."""
    # Given a path, Pillow maps the file, and garbles an uncompressed TIFF that is stored sideways.
    with opened_file(path) as file:
        return decode_picture(file, str(path))


@contextlib.contextmanager
def opened_file(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file if file.seekable() else io.BytesIO(file.read())
    except (OSError, ValueError) as error:
        raise _unreadable(str(path), error) from error


def decode_picture(file: BinaryIO, name: str) -> np.ndarray:
    try:
        return _decode(file, name)
    except VlhsaError:
        for plainer in without_metadata(file):
            with contextlib.suppress(VlhsaError):
                return _decode(io.BytesIO(plainer), name)
        raise


def _decode(file: BinaryIO, name: str) -> np.ndarray:
    if not tiffs.is_tiff(file):
        with opened_picture(file, name) as image:
            return picture_array(image, name)
    with blaming(name):
        number, (pixels, _) = next(iter(tiffs.measure_pages(file).items()))
        if pixels > MAX_PIXELS:
            raise too_large(name)
        return next(picture_array(page, name) for page in tiffs.open_pages(file, [number]))


@contextlib.contextmanager
def opened_picture(file: BinaryIO, name: str) -> Iterator[Image.Image]:
    with blaming(name), Image.open(file, formats=_formats(file)) as image:
        yield image


@contextlib.contextmanager
def blaming(name: str) -> Iterator[None]:
    """Whatever goes wrong in the block is blamed on the file, by name."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Image.DecompressionBombError:
        raise too_large(name) from None
    except UnidentifiedImageError:
        kinds = "JPEG, PNG, WebP, TIFF, BMP, GIF, PPM, AVIF or HEIC"
        raise VlhsaError(f"{name}: is not a readable {kinds} picture.") from None
    except (VlhsaError, MemoryError):
        raise
    except Exception as error:  # Decoders raise almost anything at a damaged file.
        raise _unreadable(name, error) from error


def _formats(file: BinaryIO) -> tuple[str, ...]:
    file.seek(0)
    head = file.read(12)
    if head[4:8] != b"ftyp" or head[8:] not in HEIC_BRANDS:
        return FORMATS
    from pillow_heif import register_heif_opener

    register_heif_opener()
    return "AVIF", "HEIF"


def _unreadable(name: str, error: Exception) -> VlhsaError:
    return VlhsaError(
        f"{name}: cannot be read: {getattr(error, 'strerror', None) or str(error).strip(' .' + os.linesep)}."
    )


def too_large(name: str) -> VlhsaError:
    return VlhsaError(f"{name}: has more than the limit of {MAX_PIXELS // 10**6} megapixels. Scale it down.")


def picture_array(picture: Image.Image | np.ndarray, name: str) -> np.ndarray:
    if isinstance(picture, np.ndarray):
        return _from_array(picture, name)
    if picture.width * picture.height > MAX_PIXELS:
        raise too_large(name)
    picture.load()
    negative = getattr(picture, "tag_v2", {}).get(ExifTags.Base.PhotometricInterpretation) == tiffs.WHITE_IS_ZERO
    if (turn := orientation(picture)) is not None:
        picture = picture.transpose(turn)
    if picture.mode.startswith(("I", "F")):
        # Pillow's own conversion would clip these at 255, and it turns only shallower negatives round.
        grey = _from_array(np.asarray(picture), name)
        shallow = Image.fromarray((~grey if negative else grey)[..., 0])
        shallow.info["icc_profile"] = picture.info.get("icc_profile")
        picture = shallow
    return _from_array(np.asarray(in_srgb(picture)), name)


def _from_array(array: np.ndarray, name: str) -> np.ndarray:
    array = array[..., None] if array.ndim == 2 else array
    if array.ndim != 3 or array.shape[2] > 4 or not array.size or array.dtype.kind not in "buif":
        raise VlhsaError(f"{name}: a picture is height x width (x 1 to 4 channels), not {array.dtype} {array.shape}.")
    if array.shape[0] * array.shape[1] > MAX_PIXELS:
        raise too_large(name)
    if array.dtype != np.uint8:
        low, high = array.min(), array.max()
        if not 0 <= low <= high <= 65535:
            raise VlhsaError(f"{name}: pixel values run from {low} to {high}; they must lie in 0 to 65535.")
        sixteen_bit = high > 255 or (array.dtype.kind == "u" and array.itemsize == 2)
        white = 65535 if sixteen_bit else 1 if array.dtype.kind in "bf" and high <= 1 else 255
        array = (array * np.float32(255 / white)).round().astype(np.uint8)
    if array.shape[2] < 3:
        array = array[..., [0, 0, 0, 1][: array.shape[2] + 2]]
    return array[..., :3] if array.shape[2] == 4 and array[..., 3].min() == 255 else array


def on_white(picture: np.ndarray) -> Image.Image:
    image = Image.fromarray(picture)
    if image.mode == "RGB":
        return image
    return Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("RGB")


def fill_transparent(piece: np.ndarray) -> np.ndarray:
    """Give masked pixels the nearest visible colour: seams then reach the edge, and hidden colour plays no part."""
    if piece.shape[2] == 3 or not (hidden := piece[..., 3] < HALF_OPAQUE).any():
        return piece
    from scipy.ndimage import distance_transform_edt

    filled = piece.copy()
    if hidden.all():
        filled[..., :3] = 0
    else:
        ys, xs = distance_transform_edt(hidden, return_distances=False, return_indices=True)
        filled[..., :3] = piece[ys, xs, :3]
    return filled


def resize_pieces(pieces: np.ndarray | list[np.ndarray], size: int) -> np.ndarray:
    """(N, size, size, 3), whatever size each piece has."""
    return np.stack(
        [
            piece[..., :3]
            if piece.shape[:2] == (size, size)
            else np.asarray(Image.fromarray(piece[..., :3]).resize((size, size), Image.Resampling.BICUBIC))
            for piece in pieces
        ]
    )


def picture_format(path: Path, *more_suffixes: str) -> str:
    """`more_suffixes` are those that the caller has already looked for."""
    if path.suffix.lower() not in SUFFIXES:
        known = ", ".join([".png", ".jpg", ".webp", ".tif", ".bmp", *more_suffixes])
        raise VlhsaError(f"{path}: a picture's name must end in one of {known}. If a folder is meant, make it first.")
    return Image.registered_extensions()[path.suffix.lower()]


def write_picture(path: Path, image: Image.Image) -> None:
    kind, buffer = picture_format(path), io.BytesIO()
    try:
        if kind in ("JPEG", "BMP"):
            on_white(np.asarray(image)).save(buffer, kind, quality=95)
        else:
            image.save(buffer, kind, lossless=True)
    except (OSError, ValueError) as error:
        raise VlhsaError(f"{path}: cannot be saved as {kind}: {error}.") from error
    write_whole(path, buffer.getvalue())
