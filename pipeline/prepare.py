"""The first stage: import a benchmark's puzzles, or cut puzzles from pictures."""

import collections
import contextlib
import dataclasses
from pathlib import Path

from ..cache.arrays import write_arrays
from ..cache.atomic import require_space
from ..cache.locks import locked
from ..cache.puzzles import SPLITS, append_puzzles
from ..cache.versioned import Damaged
from ..errors import VlhsaError
from .pictures.geometry import center_of, choose_geometry
from .pictures.images import display_name
from .pictures.tearing.geometries import choose_tearing
from .runtime.options import PathLike, at_least, one_of
from .runtime.progress import log, progress
from .runtime.ranks import join_ranks
from .sources.opening import open_source
from .sources.source import Source
from .work.folder import Work, as_flags


@dataclasses.dataclass(frozen=True)
class Prepared:
    """The number of puzzles in each split, and the pictures that could not be read."""

    counts: dict[str, int]
    skipped: list[str]

    def __str__(self) -> str:
        counts = ", ".join(f"{count:,} {split}" for split, count in self.counts.items())
        return f"Puzzles: {counts}." + (f" Skipped {len(self.skipped):,} unreadable." if self.skipped else "")


def prepare(
    source: PathLike,
    work: PathLike,
    *,
    geometry: str | None = None,
    grid: str | tuple[int, int] | None = None,
    gap: int | None = None,
    jitter: int | None = None,
    limit: int | None = None,
    seed: int = 0,
    channel_order: str = "rgb",
    center: str | None = None,
    rotate: bool = False,
    cuts: int = 1,
    mixed_cuts: bool = False,
) -> Prepared:
    """Write the work folder's puzzles, unless they are current. Captions and runs are never touched.

    With `rotate`, `train` and `evaluate` turn the pieces at random each time that they deal them.
    `cuts` is how many ways each training picture is cut. Changing it leaves the stored puzzles as they are.
    With `mixed_cuts`, the further cuts have other grids and gaps, for the recipe `large`.
    A free-form `geometry`, such as `fragments`, stores whole pictures, which `train` and `evaluate` tear.
    """
    at_least("--limit", limit, 1)
    at_least("--cuts", cuts, 1)
    at_least("--seed", seed, 0)
    if mixed_cuts and cuts < 2:
        raise VlhsaError("--mixed-cuts needs --cuts 2 or more: the first cut keeps its geometry.")
    one_of("--channel-order", channel_order, ["rgb", "bgr"])
    one_of("--center", center, ["fixed", "free"])
    tearing = choose_tearing(geometry, grid=grid, gap=gap, jitter=jitter, center=center, rotate=rotate, cuts=cuts > 1)
    folder, home = Path(source), Work(work)
    earlier = _earlier_splits(home, seed)
    opened = open_source(folder, geometry, grid, gap, jitter, limit, seed, channel_order, earlier)
    cutting = {"geometry": geometry, "grid": grid, "gap": gap, "jitter": jitter}
    if opened.kind != "pictures" and (
        tearing
        or mixed_cuts
        or (grid, gap, jitter) != (None, None, None)
        or (geometry and choose_geometry(geometry).grid != opened.grid)
    ):
        raise VlhsaError(f"{folder}: holds {opened.kind} puzzles, which are already cut. Leave out the geometry.")
    if center == "fixed":
        center_of(opened.grid)
    opened.center, opened.rotate = center or opened.center, rotate
    flags = cutting | {"limit": limit, "seed": seed or None, "center": center, "rotate": rotate}
    if cuts > 2 and opened.kind != "pictures":
        log.warning(f"{folder}: {opened.kind} puzzles cannot be cut again, so --cuts adds only the mirror image.")
    flags |= {"cuts": cuts if cuts > 1 else None, "mixed_cuts": mixed_cuts}
    flags["channel_order"] = None if channel_order == "rgb" else channel_order

    ranks = join_ranks("cpu")
    if ranks.leads:
        with locked(home.root, home.puzzles_path.name):
            home.remember(prepare_arguments=[str(folder.absolute()), *as_flags(flags)], cuts=cuts)
            if _is_current(home, opened):
                log.info(f"{home.puzzles_path} is current.")
            else:
                _write(home, opened, folder, earlier)
    ranks.wait()
    with home.puzzles(torn_too=True) as puzzles:
        counts = collections.Counter(entry.split for entry in puzzles.entries)
        return Prepared({split: counts[split] for split in SPLITS}, puzzles.header["skipped"])


def _earlier_splits(home: Work, seed: int) -> dict[str, str]:
    """Only another seed draws the splits anew."""
    seeds = [flag for flag in home.settings().get("prepare_arguments", []) if flag.startswith("--seed=")]
    if home.puzzles_path.exists() and seeds == as_flags({"seed": seed or None}):
        with contextlib.suppress(Damaged), home.puzzles(torn_too=True) as puzzles:
            return puzzles.splits() if puzzles.header["kind"] == "pictures" else {}
    return {}


def _is_current(home: Work, source: Source) -> bool:
    if home.puzzles_path.exists():
        with contextlib.suppress(Damaged), home.puzzles(torn_too=True) as puzzles:
            stored = puzzles.header["inputs"], puzzles.header["center"], puzzles.header.get("rotate", False)
            if stored == (source.inputs, source.center, source.rotate):
                puzzles.verify()
                return True
    return False


def _write(home: Work, source: Source, folder: Path, earlier: dict[str, str]) -> None:
    require_space(home.puzzles_path, source.size)
    with write_arrays(home.puzzles_path) as writer:
        if not (entries := append_puzzles(writer, progress(source.puzzles, "Preparing", source.count))):
            raise VlhsaError(f"{folder}: holds nothing that could be read.")
        facts = ("kind", "grid", "gap", "jitter", "center", "rotate", "inputs", "skipped", "tearing")
        writer.header |= {name: getattr(source, name) for name in facts}
        gone = sorted(earlier.keys() - {entry.id for entry in entries})
        writer.header["earlier_splits"] = {name: earlier[name] for name in gone}
        writer.header["name"] = display_name(folder.resolve().name)
