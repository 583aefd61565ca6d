"""Cut puzzles from a folder of pictures, described by its subfolders or by `metadata.csv`."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from ...cache.puzzles import SPLITS, Entry, Puzzle, Whole
from ...cache.versioned import file_fingerprint, fingerprint
from ...errors import VlhsaError
from ..pictures.geometry import Geometry, MaskedGeometry
from ..pictures.images import display_name, fill_transparent, is_picture, on_white, read_picture
from ..pictures.tearing.geometries import SHREDDINGS
from ..runtime.progress import log, progress
from ..work.spreadsheets import read_table, tidy
from .documents import USUAL_BYTES, pdf_pages, whole_page
from .leaks import LeakFinder
from .source import SPLIT_NAMES, Ids, Source, content_id, sample_rows, seeded
from .splits import assign_splits

WHOLE_SHORT_SIDE = 720
# Only for checking the free space, which comes before any picture is read.
USUAL_WHOLE_BYTES = 3 * 534**2
ALIASES = {"filename": "file_name", "file": "file_name", "text": "caption", "label": "category"}


def _list_pictures(
    folder: Path, files: list[Path], pages: Mapping[Path, str], limit: int | None, seed: int, earlier: Mapping[str, str]
) -> tuple[list[Entry], dict[str, Path], list[str]]:
    """The chosen pictures, every path by its name, and the names of those that cannot be read."""
    paths = {display_name(path.relative_to(folder).as_posix()): path for path in (*filter(is_picture, files), *pages)}
    if not paths:
        raise VlhsaError(f"{folder}: holds no pictures (JPEG, PNG, WebP, TIFF, BMP), JPwLEG files or GAP files.")
    entries = {name: _from_folders(name) for name in paths}
    for table in files:
        if table.name.lower() == "metadata.csv":
            _apply_metadata(table, table.parent.relative_to(folder), entries)
    skipped: list[str] = []
    for name in progress(paths, "Listing pictures"):
        try:
            entries[name] = dataclasses.replace(
                entries[name], id=pages.get(paths[name]) or file_fingerprint(paths[name])
            )
        except OSError as error:
            log.warning(f"Skipped {paths[name]}: cannot be read: {error.strerror}.")
            skipped.append(entries.pop(name).source)
    assigned = assign_splits(list(entries.values()), seed, earlier)
    chosen: list[Entry] = []
    for split in SPLITS:
        members = [entry for entry in assigned if entry.split == split]
        known = {row for row, entry in enumerate(members) if content_id(entry.id) in earlier}
        chosen += [members[row] for row in sample_rows(len(members), limit, seed, split, first=known)]
    return chosen, paths, skipped


def open_pictures(
    folder: Path, files: list[Path], geometry: Geometry | str, limit: int | None, seed: int, earlier: Mapping[str, str]
) -> Source:
    """`geometry` is a grid's, or the name of a tearing."""
    shredded = geometry in SHREDDINGS
    chosen, paths, skipped = _list_pictures(folder, files, pdf_pages(files) if shredded else {}, limit, seed, earlier)
    listed = [dataclasses.astuple(entry) for entry in chosen]
    if isinstance(geometry, str):
        read = _read(chosen, paths, whole_page if shredded else whole_picture, skipped)
        wholes = (Whole(entry, np.atleast_3d(picture)) for entry, picture in read)
        inputs, size = fingerprint(geometry, listed), len(chosen) * (USUAL_BYTES if shredded else USUAL_WHOLE_BYTES)
        return Source(
            "pictures", (0, 0), None, None, "free", inputs, len(chosen), size, wholes, skipped, tearing=geometry
        )
    pictures = _read(chosen, paths, lambda path: fit_picture(path, geometry), skipped)
    width, height = geometry.size
    piece_bytes = geometry.cells * geometry.piece**2 * (4 if isinstance(geometry, MaskedGeometry) else 3)
    return Source(
        kind="pictures",
        grid=geometry.grid,
        gap=geometry.gap,
        jitter=geometry.jitter,
        center="free",
        inputs=fingerprint(dataclasses.astuple(geometry), listed, seed),
        count=len(chosen),
        size=sum(piece_bytes + 3 * width * height * (entry.split != "test") for entry in chosen),
        puzzles=(_cut(entry, picture, geometry, seed) for entry, picture in pictures),
        skipped=skipped,
    )


def _from_folders(name: str) -> Entry:
    folders = name.split("/")[:-1]
    splits = [SPLIT_NAMES[part.lower()] for part in folders if part.lower() in SPLIT_NAMES]
    categories = [tidy(part) for part in folders if part.lower() not in SPLIT_NAMES]
    return Entry("", splits[0] if splits else "", name, categories[-1] if categories else "")


def _apply_metadata(table: Path, base: Path, entries: dict[str, Entry]) -> None:
    exact = {tidy(name): name for name in entries}
    any_case = {spelling.casefold(): name for spelling, name in exact.items()}
    seen: dict[str, dict[str, str]] = {}
    rows = read_table(table, ["file_name"], ALIASES)
    unmatched = []
    for line, cells in rows:
        spelling = tidy((base / cells["file_name"].replace("\\", "/")).as_posix())
        name = exact.get(spelling) or any_case.get(spelling.casefold())
        if name is None:
            unmatched.append(f"{cells['file_name']!r} on line {line}")
            continue
        if seen.setdefault(name, cells) != cells:
            raise VlhsaError(f"{table}, line {line}: {name} has two different rows. Keep one.")
        split = cells.get("split", "").lower()
        if split and split not in SPLIT_NAMES:
            raise VlhsaError(f"{table}, line {line}: the split {cells['split']!r} is not train, val or test.")
        entry = entries[name]
        category = cells.get("category") or entry.category
        entries[name] = Entry("", SPLIT_NAMES.get(split, entry.split), name, category, cells.get("caption", ""))
    if unmatched and not seen:
        raise VlhsaError(f"{table}: no file_name matches a picture, such as {unmatched[0]}. Paths start at its folder.")
    if unmatched:
        log.warning(f"{table}: {len(unmatched)} of {len(rows)} rows name no picture, such as {unmatched[0]}.")


def fit_picture(path: Path, geometry: Geometry) -> np.ndarray:
    """The centre of a picture, at the size that the geometry cuts."""
    return np.asarray(ImageOps.fit(on_white(read_picture(path)), geometry.size, Image.Resampling.BICUBIC))


def whole_picture(path: Path) -> np.ndarray:
    """All of a picture, no larger than a tearing needs."""
    image = on_white(read_picture(path))
    if min(image.size) > WHOLE_SHORT_SIDE:
        image = ImageOps.cover(image, (WHOLE_SHORT_SIDE, WHOLE_SHORT_SIDE))
    return np.asarray(image)


def _read(
    entries: list[Entry], paths: dict[str, Path], load: Callable[[Path], np.ndarray], skipped: list[str]
) -> Iterator[tuple[Entry, np.ndarray]]:
    ids, leaks = Ids(), LeakFinder()
    for entry in entries:
        try:
            picture = load(paths[entry.source])
        except VlhsaError as error:
            log.warning(f"Skipped {error}")
            skipped.append(entry.source)
            continue
        entry = dataclasses.replace(entry, id=ids.next(entry.id))
        leaks.add(entry, picture)
        yield entry, picture
    leaks.warn()


def _cut(entry: Entry, picture: np.ndarray, geometry: Geometry, seed: int) -> Puzzle:
    rng = seeded(seed, entry.id)
    positions = rng.permutation(geometry.cells)
    pieces = np.stack([fill_transparent(piece) for piece in geometry.cut(picture, rng)[positions]])
    return Puzzle(entry, pieces, positions, None if entry.split == "test" else picture)
