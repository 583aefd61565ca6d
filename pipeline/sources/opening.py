"""Tell what kind of source a folder is, and open it."""

from collections.abc import Mapping
from pathlib import Path

from ...errors import VlhsaError
from ..pictures.geometry import Grid, choose_geometry
from ..pictures.images import find_files
from ..pictures.tearing.geometries import choose_tearing
from .gap import is_gap, open_gap
from .jpwleg import is_jpwleg, open_jpwleg
from .pictures import open_pictures
from .source import Source


def open_source(
    folder: Path,
    geometry: str | None = None,
    grid: str | Grid | None = None,
    gap: int | None = None,
    jitter: int | None = None,
    limit: int | None = None,
    seed: int = 0,
    channel_order: str = "rgb",
    earlier: Mapping[str, str] | None = None,
) -> Source:
    """`earlier` are the splits that pictures already have in the work folder, by id."""
    if not folder.is_dir():
        raise VlhsaError(f"{folder}: is not a folder.")
    files = find_files(folder)
    if any(map(is_jpwleg, files)):
        return open_jpwleg(files, limit, seed, channel_order)
    if any(map(is_gap, files)):
        return open_gap(files, limit, seed)
    cutter = choose_tearing(geometry) or choose_geometry(geometry, grid, gap, jitter)
    return open_pictures(folder, files, cutter, limit, seed, earlier or {})


def reopen_source(earlier: Mapping[str, str], folder: str, *flags: str) -> Source:
    """From the arguments of `prepare` that a work folder remembers."""
    options = {name: value for name, _, value in (flag.removeprefix("--").partition("=") for flag in flags)}
    gap, jitter, limit = (int(options[name]) if name in options else None for name in ("gap", "jitter", "limit"))
    cutting = options.get("geometry"), options.get("grid"), gap, jitter
    seed, order = int(options.get("seed", 0)), options.get("channel-order", "rgb")
    return open_source(Path(folder), *cutting, limit, seed, order, earlier)
