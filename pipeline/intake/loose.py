"""The reader that takes several files as they are: tiles of a grid, strips, or whole pages that are no puzzle."""

import numpy as np

from ...errors import VlhsaError
from .cleaning.backgrounds import border_color, has_plain_border, off_dark_ground
from .cleaning.sides import sampled
from .files import Pictures
from .fragments import Fragments
from .hints import Hints
from .proposals import Proposal

# A strip is at least this many times as long as it is broad.
LONG = 2.4
# One that runs the length of a page is at least this many, and may be one of a pile.
PAGE_LONG = 15
# A page, or a photograph of pieces, is at least so many pixels across.
LEAST_PAGE = 400
# So many files speak for all.
SAMPLED = 6
# In grey levels: a pixel this near the colour of its file's border is blank.
BLANK = 24


def read_loose(pictures: Pictures, hints: Hints) -> list[Proposal]:
    label, names, files = pictures[:3]
    if len(files) < 2 or hints.of_tables:
        return []
    if hints.kind == "mosaic":
        raise VlhsaError(
            f"{label}: holds several pictures. --kind mosaic, --margin, --lines and --corners are for one."
        )
    sizes, signs, found = np.array([file.shape[:2] for file in files]), file_signs(files), []
    each = range(len(files))
    if hints.allows("grid"):
        tiles = Fragments(label, names, files, hints.grid, rotate=bool(hints.rotate))
        found.append(Proposal(tiles, "tiles", signs, "--shape grid", each))
    long = are_long(files)
    in_a_row = not hints.grid or sorted(hints.grid) == [1, len(files)]
    if hints.shape == "strips" or (not hints.shape and long and in_a_row and not (hints.rim or hints.background)):
        from .unbending import straightened

        notes, settled = ("strips at their own sizes and offsets",), {"shape": "strips"}
        masked = files if hints.background == () else list(map(off_dark_ground, files))
        strips = Fragments(label, names, masked, hints.grid, notes=notes, shape="strips", settled=settled)
        found.append(Proposal(straightened(strips), "strip files", signs | _as_row(sizes), "--shape strips", each))
    if not (hints.shape or hints.grid or hints.background or long) and sizes.min() >= LEAST_PAGE and signs["blank"]:
        pages = Fragments(label, names, files, (1, 1), "Whole pages")
        found.append(Proposal(pages, "pages", signs, "", each))
    return found


def _as_row(sizes: np.ndarray) -> dict[str, float]:
    """Short pieces of one size fill several rows if a single one would be far wider than it is tall."""
    length = sizes[0].max() / sizes[0].min()
    tiles = length < PAGE_LONG and not np.ptp(sizes, axis=0).any()
    return {"many rows": tiles * float(np.clip(np.log(len(sizes) / length / 2), 0, 2))}


def are_long(files: list[np.ndarray]) -> bool:
    return bool(np.median([max(file.shape[:2]) / min(file.shape[:2]) for file in files]) >= LONG)


def are_all_picture(files: list[np.ndarray]) -> bool:
    """Small, opaque files whose borders are lively leave no room for a ground."""
    some = sampled(files, SAMPLED)
    small = all(max(file.shape) < LEAST_PAGE and file.shape[2] == 3 for file in some)
    return len(files) > 3 and small and 2 * sum(map(has_plain_border, some)) <= len(some)


def file_signs(files: list[np.ndarray]) -> dict[str, float]:
    sizes = np.log(np.sort([file.shape[:2] for file in files]))
    some = sampled(files, SAMPLED)
    small = [file[:: len(file) // 48 + 1, :: file.shape[1] // 48 + 1] for file in some]
    plain = np.array([has_plain_border(file) for file in some])
    blank = np.array([(np.abs(few[..., :3] - border_color(few)[0]).max(2) < BLANK).mean() for few in small])
    clear = np.array([(file[..., 3] < 128).mean() if file.shape[2] == 4 else 0 for file in small])
    borders = np.array([border_color(file)[0] for file in some])
    insides = np.array([np.median(few[..., :3], axis=(0, 1)) for few in small])
    return {
        "unequal": min(1, 10 * float(sizes.std(0).max())),
        "equal": float(not np.ptp(sizes, axis=0).any()),
        "long": min(1, float(np.median(sizes[:, 1] - sizes[:, 0])) / np.log(6)),
        "large": float(np.clip(np.median(sizes[:, 0]) - np.log(300), 0, 1)),
        "plain border": float(plain.mean()),
        "border unlike the inside": float(np.mean(np.abs(borders - insides).max(1) > 3 * BLANK)),
        "blank": float(np.mean(plain * (blank > 0.7))),
        "print": float(np.mean((blank > 0.55) & (clear == 0) & (insides.min(1) > 160))),
        "transparent": min(1, 2.5 * float(clear.mean())),
    }
