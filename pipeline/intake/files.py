"""The pictures in whatever a user hands to `solve`: a file, a folder, a ZIP archive or a list."""

import io
import os
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np
from PIL import Image

from ...errors import VlhsaError
from ..pictures.geometry import MAX_PIECES
from ..pictures.images import (
    MAX_PIXELS,
    decode_picture,
    display_name,
    is_litter_folder,
    is_picture,
    picture_array,
    read_picture,
)
from ..runtime.options import PathLike
from ..runtime.progress import progress
from .fragments import Name

Picture = PathLike | Image.Image | np.ndarray
PuzzleInput = Picture | Sequence[Picture]
MAX_UNPACKED = 10**9
# Room for a hidden twin of each piece, as macOS adds, and for other litter.
MAX_MEMBERS = 4 * MAX_PIECES


class Pictures(NamedTuple):
    label: str
    names: Sequence[Name]
    arrays: list[np.ndarray]


def piece_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if is_picture(path) and not path.is_dir())


def read_pictures(puzzle: PuzzleInput, several: bool = False) -> Pictures:
    """A folder or list must hold at least two pictures, unless each may show `several` pieces."""
    if isinstance(puzzle, str | os.PathLike):
        path, label = Path(puzzle), display_name(Path(puzzle))
        if path.is_dir():
            return _listed(label, piece_files(path), several)
        if path.suffix.lower() == ".zip":
            return _archived(label, path)
        return Pictures(label, [0], [read_picture(path)])
    if isinstance(puzzle, Sequence) or (isinstance(puzzle, np.ndarray) and puzzle.ndim == 4):
        paths = [display_name(Path(one)) for one in puzzle if several and isinstance(one, str | os.PathLike)]
        return _listed(" + ".join(paths) or ("photographs" if several else "pieces"), list(puzzle), several)
    return Pictures("mosaic", [0], [_read(puzzle, "mosaic")])


def _read(picture: Picture, label: str) -> np.ndarray:
    if isinstance(picture, Image.Image | np.ndarray):
        return picture_array(picture, label)
    if isinstance(picture, str | os.PathLike):
        return read_picture(Path(picture))
    raise VlhsaError(f"{label}: must be a path, a PIL image or an array, not {type(picture).__name__}.")


def _check_count(label: str, count: int, least: int) -> None:
    if not least <= count <= MAX_PIECES:
        raise VlhsaError(f"{label}: holds {count:,} pictures; a puzzle has 2 to {MAX_PIECES:,} pieces.")


def _gathered(label: str, arrays: Iterable[np.ndarray], count: int) -> list[np.ndarray]:
    gathered, pixels = [], 0
    for array in progress(arrays, "Reading", count):
        gathered.append(array)
        pixels += array.shape[0] * array.shape[1]
        if pixels > 10 * MAX_PIXELS:
            raise VlhsaError(f"{label}: its pieces exceed {10 * MAX_PIXELS // 10**6:,} megapixels. Scale them down.")
    return gathered


def _listed(label: str, pictures: Sequence[Picture], several: bool) -> Pictures:
    _check_count(label, len(pictures), 1 if several else 2)
    arrays = _gathered(label, (_read(one, f"piece {index}") for index, one in enumerate(pictures)), len(pictures))
    files = {display_name(Path(one).name): one for one in pictures if isinstance(one, str | os.PathLike)}
    return Pictures(label, list(files) if len(files) == len(arrays) else range(len(arrays)), arrays)


def _archived(label: str, path: Path) -> Pictures:
    """Members are decoded in memory, so their names never become paths."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = _picture_members(label, archive)
            arrays = (_unpacked(archive, member, f"{label}/{name}") for name, member in members.items())
            return Pictures(label, list(members), _gathered(label, arrays, len(members)))
    except (VlhsaError, MemoryError):
        raise
    except Exception as error:  # Each of zipfile's decompressors has an error of its own.
        cause = getattr(error, "strerror", None) or error
        raise VlhsaError(f"{label}: cannot be read as a ZIP archive: {cause}.") from error


def _picture_members(label: str, archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    if (count := len(archive.infolist())) > MAX_MEMBERS:
        raise VlhsaError(f"{label}: has {count:,} members, more than the limit of {MAX_MEMBERS:,}.")
    paths = {PurePosixPath(one.filename.replace("\\", "/")): one for one in archive.infolist() if not one.is_dir()}
    paths = {
        path: paths[path]
        for path in sorted(paths)
        if is_picture(Path(path.name)) and not any(is_litter_folder(part) for part in path.parts[:-1] if part != "..")
    }
    _check_count(label, len(paths), 1)
    if sum(member.file_size for member in paths.values()) > MAX_UNPACKED:
        raise VlhsaError(f"{label}: unpacks to more than the limit of {MAX_UNPACKED // 10**6:,} MB.")
    if any(member.flag_bits & 1 for member in paths.values()):
        raise VlhsaError(f"{label}: needs a password. Unpack it, and give the folder.")
    by_name = {path.name: member for path, member in paths.items()}
    return by_name if len(by_name) == len(paths) else {str(path): member for path, member in paths.items()}


def _unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> np.ndarray:
    with archive.open(member) as file:
        # The stated size is what was checked against the limit.
        return decode_picture(io.BytesIO(file.read(member.file_size)), name)
