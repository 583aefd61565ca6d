"""The pictures in whatever a user hands to `solve`: a file, a folder, a ZIP archive or a list."""

import contextlib
import filecmp
import functools
import io
import mimetypes
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path, PurePath
from typing import BinaryIO, NamedTuple, TypeVar

import numpy as np
from PIL import Image

from ...errors import VlhsaError
from ..pictures.geometry import MAX_PIECES
from ..pictures.images import (
    MAX_PIXELS,
    display_name,
    find_files,
    is_picture,
    on_white,
    opened_file,
    picture_array,
    too_large,
)
from ..pictures.metadata import Dpi, stated_dpi
from ..runtime.options import PathLike
from ..runtime.progress import progress
from .archives import check_members, members, opened_archive, unpacked
from .fragments import LeftOut, Name
from .pages import Header, Page, decode_pages, read_header
from .resolution import believed, remarks_on, resized, sizes_at, targets

Picture = PathLike | Image.Image | np.ndarray
PuzzleInput = Picture | Sequence[Picture]
AnyPath = TypeVar("AnyPath", bound=PurePath)
MAX_TOTAL_PIXELS = 10 * MAX_PIXELS
# Files that lie beside pieces and hold no picture, so that nothing is lost with them.
NOTES = {".txt", ".md", ".json", ".jsonl", ".csv", ".tsv", ".log", ".ini", ".db", ".xmp", ".aae"}
# A picture in another folder is a piece if its area is within this factor of the range of the main folder's.
LIKE_AREA = 1.5


class Pictures(NamedTuple):
    label: str
    names: Sequence[Name]
    arrays: list[np.ndarray]
    left_out: tuple[LeftOut, ...] = ()
    lacks_pieces: bool = False  # something that was left out may well be a piece
    dpi: float | None = None  # of the arrays, if scanners stated it
    # (n, 2), if any was rescaled: pixel (x, y) of an upright file is ((x, y) + 0.5) * scale - 0.5 of its array.
    scales: np.ndarray | None = None
    remarks: tuple[str, ...] = ()  # sentences that say what was rescaled


class Given(NamedTuple):
    """A file or a picture in memory, not yet decoded."""

    name: str | None
    header: Header
    decode: Callable[[], Iterable[np.ndarray]]


def read_pictures(puzzle: PuzzleInput, several: bool = False, may_be_one: bool = False) -> Pictures:
    """The pictures, at one scale. A list must hold at least two, unless each may show `several` pieces."""
    least = 1 if several or may_be_one else 2
    if isinstance(puzzle, str | os.PathLike):
        path, label = Path(puzzle), display_name(Path(puzzle))
        if path.is_dir():
            return _in_folder(label, path, several)
        if path.suffix.lower() == ".zip":
            return _in_archive(label, path, several)
        return _decoded(label, [_on_disk(None, path)], 1)
    if isinstance(puzzle, Sequence) or (isinstance(puzzle, np.ndarray) and puzzle.ndim == 4):
        paths = [display_name(Path(one)) for one in puzzle if several and isinstance(one, str | os.PathLike)]
        label = " + ".join(paths) or ("photographs" if several else "pieces")
        _check_count(label, len(puzzle), 1)
        return _decoded(label, [_given(one, f"piece {index}") for index, one in enumerate(puzzle)], least)
    return _decoded("mosaic", [_given(puzzle, "mosaic")], 1)


def read_reference(picture: Picture) -> np.ndarray:
    given = _given(picture, "The reference")
    if (count := len(given.header.pages)) != 1:
        raise VlhsaError(f"{given.name}: has {count:,} pages, and a reference is one picture.")
    (page,) = given.decode()
    return np.asarray(on_white(page))


def piece_files(folder: Path) -> list[Path]:
    """The files that are read as a folder's pieces."""
    return _sorted_out(folder, scans=False)[0]


def _given(picture: Picture, label: str) -> Given:
    if isinstance(picture, str | os.PathLike):
        return _on_disk(display_name(Path(picture).name), Path(picture))
    if not isinstance(picture, Image.Image | np.ndarray):
        raise VlhsaError(f"{label}: must be a path, a PIL image or an array, not {type(picture).__name__}.")
    size = picture.size if isinstance(picture, Image.Image) else picture.shape[:2]
    # A picture that a program has derived keeps the tags of its file, though it may have been resized.
    dpi = stated_dpi(picture) if isinstance(picture, Image.Image) and picture.format else None
    return Given(None, Header([Page(0, int(np.prod(size)), dpi)]), lambda: [picture_array(picture, label)])


def _on_disk(name: str | None, path: Path) -> Given:
    if not path.is_fifo():
        return _stored(name, str(path), lambda: opened_file(path))
    with opened_file(path) as pipe:
        data = pipe.read()
    return _stored(name, str(path), lambda: io.BytesIO(data))


def _stored(name: str | None, where: str, opened: Callable[[], contextlib.AbstractContextManager[BinaryIO]]) -> Given:
    def decode() -> Iterator[np.ndarray]:
        with opened() as file:
            yield from decode_pages(file, where, header)

    with opened() as file:
        header = read_header(file, where)
    if header.most_pixels > MAX_PIXELS:
        raise too_large(where)
    return Given(name, header, decode)


def _in_folder(label: str, folder: Path, scans: bool) -> Pictures:
    paths, others, unlike = _sorted_out(folder, scans)
    _check_count(label, len(paths), 1, others)
    names = _short_names([path.relative_to(folder) for path in paths])
    pictures = _decoded(label, list(map(_on_disk, names, paths)), 1, others)
    return pictures._replace(left_out=(*pictures.left_out, *unlike))


def _sorted_out(folder: Path, scans: bool) -> tuple[list[Path], list[PurePath], list[LeftOut]]:
    """A folder's pieces, its files of other formats, and the pictures in its other folders that are no pieces."""
    os.scandir(folder).close()  # A walk would take a folder that cannot be listed for an empty one.
    paths, others = _by_format(find_files(folder), scans)
    counts = Counter(path.parent for path in paths)
    unlike = {}
    if len(counts) > 1:
        main = folder if counts[folder] > 1 else counts.most_common(1)[0][0]
        unlike = dict(_unlike(paths, main))
    return (
        [path for path in paths if path not in unlike],
        [path.relative_to(folder) for path in others],
        [LeftOut(display_name(path.relative_to(folder).as_posix()), reason) for path, reason in unlike.items()],
    )


def _unlike(paths: list[Path], main: Path) -> Iterator[tuple[Path, str]]:
    """Other folders hold more pieces, but also backups, thumbnails and earlier answers."""
    own = {path.name: path for path in paths if path.parent == main}
    areas = [_area(path) for path in own.values()]
    low, high = min(areas) / LIKE_AREA, max(areas) * LIKE_AREA
    for path in (path for path in paths if path.parent != main):
        if not low <= _area(path) <= high:
            yield path, "lies in another folder and is not of the pieces' size"
        elif path.name in own and filecmp.cmp(path, own[path.name], shallow=False):
            yield path, "is a copy of the piece of that name"


def _area(path: Path) -> int:
    with contextlib.suppress(VlhsaError):
        return _on_disk(None, path).header.most_pixels
    return 0


def _in_archive(label: str, path: Path, scans: bool) -> Pictures:
    with opened_archive(label, path) as archive:
        inside = members(label, archive)
        paths, others = _by_format(list(inside), scans)
        _check_count(label, len(paths), 1, others)
        wanted, names = [inside[path] for path in paths], _short_names(paths)
        check_members(label, wanted)
        given = [
            _stored(name, f"{label}/{name}", functools.partial(unpacked, archive, member))
            for name, member in zip(names, wanted)
        ]
        return _decoded(label, given, 1, others)


def _by_format(paths: list[AnyPath], scans: bool) -> tuple[list[AnyPath], list[AnyPath]]:
    """What is read, and what is not. A PDF among loose pieces is more likely their instructions than one of them."""
    documents = scans or not any(is_picture(Path(path.name)) for path in paths)
    read = {path: is_picture(Path(path.name)) or (documents and path.suffix.lower() == ".pdf") for path in paths}
    others = [path for path in paths if not read[path] and path.suffix.lower() not in NOTES]
    return [path for path in paths if read[path]], others


def _short_names(paths: Sequence[PurePath]) -> list[str]:
    unique = len({path.name for path in paths}) == len(paths)
    return [display_name(path.name if unique else path.as_posix()) for path in paths]


def _check_count(label: str, count: int, least: int, others: Sequence[PurePath] = ()) -> None:
    if not least <= count <= MAX_PIECES:
        unread = (
            f" Files such as {display_name(str(others[0]))} are not in a format that can be read." if others else ""
        )
        raise VlhsaError(f"{label}: holds {count:,} pictures; a puzzle has 2 to {MAX_PIECES:,} pieces.{unread}")


def _decoded(label: str, given: list[Given], least: int, others: Sequence[PurePath] = ()) -> Pictures:
    pixels = [page.pixels for one in given for page in one.header.pages]
    _check_count(label, len(pixels), least, others)
    if sum(pixels) > MAX_TOTAL_PIXELS:
        raise VlhsaError(f"{label}: its pieces exceed {MAX_TOTAL_PIXELS // 10**6:,} megapixels. Scale them down.")
    pages = (array for one in given for array in one.decode())
    arrays = list(progress(pages, "Reading", len(pixels)) if len(pixels) > 1 else pages)
    left_out = [LeftOut(display_name(path.as_posix()), _why_unread(path)) for path in others]
    left_out += [
        LeftOut(f"every frame of {one.name or label} but the first", "is read as a still picture")
        for one in given
        if one.header.frames > 1
    ]
    pictures = Pictures(label, _names(given, len(arrays)), arrays, tuple(left_out), any(map(_may_be_piece, others)))
    return _at_one_scale(pictures, [page.dpi for one in given for page in one.header.pages])


def _at_one_scale(pictures: Pictures, stated: list[Dpi | None]) -> Pictures:
    sizes = np.array([array.shape[1::-1] for array in pictures.arrays])
    resolutions = believed(stated, sizes)
    for target in targets(resolutions):
        wanted = sizes_at(target, resolutions, sizes)
        if wanted.prod(1).max() <= MAX_PIXELS and wanted.prod(1).sum() <= MAX_TOTAL_PIXELS:
            break
    else:
        return pictures
    pictures = pictures._replace(dpi=float(target) if 2 * resolutions.count(None) <= len(sizes) else None)
    if (wanted == sizes).all():
        return pictures
    scales = wanted / sizes
    return pictures._replace(
        arrays=[resized(array, *size) for array, size in zip(pictures.arrays, wanted.tolist())],
        scales=scales,
        remarks=tuple(remarks_on(target, resolutions, scales, pictures.names)),
    )


def _names(given: list[Given], count: int) -> Sequence[Name]:
    """Numbers, unless each picture has a name of its own."""
    names: list[str | None] = []
    for one in given:
        pages, file = len(one.header.pages), f"{one.name} " if one.name and len(given) > 1 else ""
        names += [one.name] if pages == 1 else [f"{file}page {number}" for number in range(1, pages + 1)]
    unique = list(dict.fromkeys(filter(None, names)))
    return unique if len(unique) == count else range(count)


def _why_unread(path: PurePath) -> str:
    return "is a PDF among other pictures" if path.suffix.lower() == ".pdf" else "is not in a format that can be read"


def _may_be_piece(path: PurePath) -> bool:
    kind = mimetypes.guess_type(path.name)[0]
    return kind is None or kind.startswith("image/")
