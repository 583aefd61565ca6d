"""Along one axis of a mosaic: the exact pixels of each cell, given an even division."""

import numpy as np

from .divisions import BAR, SMALLEST_PIECE, STRAY, Division
from .profiles import FAINTEST_PEAK, Profile


def exact_cells(profile: Profile, division: Division, exact_ends: bool, exact_lines: bool) -> np.ndarray:
    """(count, 2): each cell's first and past-the-last pixel, without the lines and blended pixels between them."""
    count, start, end, gutter, _ = division
    pitch = (end - start + gutter) / count
    after = np.rint(start + pitch * np.arange(1, count)).astype(int)
    bands = np.stack([after - gutter, after], axis=1)
    reach = max(1, min(round(STRAY * pitch) + 2, int((pitch - gutter) // 5), 16))
    if (
        count > 1
        and pitch - gutter >= SMALLEST_PIECE
        and not (exact_lines if gutter else _are_sharp(profile, after, reach))
    ):
        bands = _snapped(profile, bands, reach, exact_lines)
    if not exact_ends:
        start = start and _band(profile, start, start, min(reach, 3))[1]
        end = end if end == profile.width else _band(profile, end, end, min(reach, 3))[0]
    if count > 1 and not exact_ends:
        # The cuts know the size of a cell better than the ends did.
        inner = bands[1:, 0] - bands[:-1, 1]
        size = round(np.median(inner)) if len(inner) else bands[0, 0] - start
        start, end = _moved(profile, start, bands[0, 0] - size), _moved(profile, end, bands[-1, 1] + size)
    return np.concatenate([[start], bands.ravel(), [end]]).reshape(count, 2)


def _are_sharp(profile: Profile, cuts: np.ndarray, reach: int) -> bool:
    """Whether cuts lie exactly here, with no second edge of a line or a blur beside them."""
    offsets = np.r_[-reach:0, 1 : reach + 1]
    here, beside = profile.evidence[cuts], profile.evidence.take(cuts[:, None] + offsets, mode="clip").max(1)
    return bool(here.min() > BAR and (beside < 0.4 * here).mean() > 0.7)


def _moved(profile: Profile, old: int, new: int) -> int:
    return new if abs(new - old) > 1 and 0 < new < profile.width and profile.evidence[new] > BAR else old


def _band(profile: Profile, first: int, last: int, reach: int, share: float = 0.6) -> tuple[int, int]:
    """The outermost strong boundaries near a cut."""
    near = np.arange(max(first - reach, 0), min(last + reach, profile.width) + 1)
    strong = near[profile.evidence[near] >= max(share * profile.evidence[near].max(), BAR)]
    return (int(strong[0]), int(strong[-1])) if len(strong) else (first, last)


def _line(profile: Profile, first: int, last: int) -> tuple[int, int] | None:
    """The boundaries of a run of columns that are far plainer than those on both sides of it."""
    middle = first + int(profile.core[first:last].argmin())
    beside = profile.core[max(first - 8, 0) : first + 1], profile.core[last - 1 : last + 8]
    lively = np.flatnonzero(profile.core >= 0.4 * min(side.max() for side in beside))
    after = np.searchsorted(lively, middle)
    if not 0 < after < len(lively) or lively[after] == middle:
        return None
    start, end = int(lively[after - 1]) + 1, int(lively[after])
    edged = min(profile.evidence[x - 1 : x + 2].max() for x in (start, end)) > FAINTEST_PEAK / 2
    return (start, end) if edged and end - start <= last - first else None


def _snapped(profile: Profile, even: np.ndarray, reach: int, no_lines: bool) -> np.ndarray:
    sharpest = np.array([_band(profile, first, last, reach, 1)[0] for first, last in even])
    gutter = even[0, 1] - even[0, 0]
    around = even if gutter else np.stack([sharpest, sharpest], axis=1)
    bands = np.array([_band(profile, first, last, reach if gutter else min(reach, 6)) for first, last in around])
    lines = [line for first, last in even if (line := _line(profile, first - reach, last + reach))]
    if not gutter and len(lines) == len(even):
        bands = np.array([_band(profile, first, last, 2, 0.4) for first, last in lines])
    widths = bands[:, 1] - bands[:, 0]
    usual = int(np.sort(widths)[(len(widths) - 1) // 2])
    if no_lines or not (usual or gutter):
        # The picture's own edges may lie beside a cut, so an even cut that shows at all stays where it is.
        stays = profile.evidence[even[:, 1]] >= 0.6 * profile.evidence[sharpest]
        return np.where(
            stays[:, None] | (profile.evidence[even[:, 1]].mean() > 0.7 * profile.evidence[sharpest].mean()),
            even,
            sharpest[:, None],
        )
    middle = np.rint(even.mean(1) + np.median(bands.mean(1) - even.mean(1)) - usual / 2).astype(int)
    return np.where((np.abs(widths - usual) <= 2)[:, None], bands, middle[:, None] + (0, usual))


def is_lined(profile: Profile, cells: np.ndarray) -> bool:
    """Whether the bands between cells are drawn lines, which are plainer than pixels blended from two pieces."""
    bands = [(a, b) for a, b in zip(cells[:-1, 1], cells[1:, 0]) if b > a]
    ratios = [profile.core[a:b].min() / (profile.core[[a - 1, b]].min() + 1) for a, b in bands]
    return bool(ratios) and float(np.median(ratios)) < 0.55


def doubt(profile: Profile, cells: np.ndarray) -> float:
    """0 to 1: these cells have cuts inside them, or unequal sizes, or room for another beside them."""
    inside = np.zeros(profile.width + 1, bool)
    for start, end in cells:
        inside[start + 4 : max(end - 3, 0)] = True
    peaks = profile.peaks[(profile.peaks > cells[0, 0] + 3) & (profile.peaks < cells[-1, 1] - 3)]
    weights = np.maximum(np.minimum(profile.evidence[peaks], 1) - 1.5 * BAR, 0)
    stray = weights[inside[peaks]].sum() / (weights.sum() + 0.2)
    room = max((profile.spread[: cells[0, 0]] >= 1).sum(), (profile.spread[cells[-1, 1] :] >= 1).sum())
    sizes = cells[:, 1] - cells[:, 0]
    odd = room > 0.8 * sizes[0] or np.ptp(sizes) > 3 + 0.08 * sizes[0]
    return max(float(np.interp(stray, [0.3, 0.8], [0, 0.6])), 0.3 * odd)
