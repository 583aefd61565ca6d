"""Along one axis of a mosaic: the exact pixels of each cell, given an even division."""

import numpy as np

from .divisions import BLENDED, CLEAR, SMALLEST_CELL, STRAY, Division
from .profiles import BAR, FAINTEST_PEAK, Profile

# A cut is looked for within these pixels beyond its stray.
SLACK = 2
# It is never looked for further away than this share of a cell.
MOST_SHARE = 0.2
# Nor is it further away than these pixels.
MOST_REACH = 16
# Beside a cut's strongest boundary, one with this share of its evidence is the far edge of a blur or a line.
SECOND_EDGE = 0.6
# Beside a known line, or a cut that should be sharp, this share is enough.
FAINT_EDGE = 0.4
# The share of cuts, or of their evidence, that speaks for them all.
MOST = 0.7
# A thin line strays by less than this share of what the busiest column beside it does.
THIN_LINE_SPREAD = 0.4
# So many columns on each side count as beside it.
BESIDE_LINE = 8
# Drawn lines stray by less than this share of the columns beside them. Pixels blended from two pieces do not.
DRAWN_SPREAD = 0.55
# Doubt rises as the share of all clear evidence that lies inside cells rises between these.
INSIDE_SHARES = (0.3, 0.8)
# It rises to this.
DOUBT_IF_CUT = 0.6
# Evidence that is always counted as lying on cuts, so that one faint line inside a cell is not all of it.
PRIOR_EVIDENCE = 0.2
# The doubt about a board that has room beside it, or unequal cells.
DOUBT_IF_ODD = 0.3
# It has room if this share of another cell would fit.
ROOM_SHARE = 0.8
# Cells are unequal if they differ by this share.
UNEQUAL_SHARE = 0.08


def exact_cells(profile: Profile, division: Division, exact_ends: bool, exact_lines: bool) -> np.ndarray:
    """(count, 2): each cell's first and past-the-last pixel, without the lines and blended pixels between them."""
    count, start, end, gutter, _ = division
    pitch = (end - start + gutter) / count
    after = np.rint(start + pitch * np.arange(1, count)).astype(int)
    bands = np.stack([after - gutter, after], axis=1)
    reach = max(1, min(round(STRAY * pitch) + SLACK, int(MOST_SHARE * (pitch - gutter)), MOST_REACH))
    wide = pitch - gutter >= SMALLEST_CELL
    if count > 1 and wide and not (exact_lines if gutter else _are_sharp(profile, after, reach)):
        bands = _snapped(profile, bands, reach, exact_lines)
    if wide and not exact_ends:
        start = start and _band(profile, start, start, min(reach, BLENDED))[1]
        end = end if end == profile.width else _band(profile, end, end, min(reach, BLENDED))[0]
        if count > 1:
            # The cuts know the size of a cell better than the ends did.
            inner = bands[1:, 0] - bands[:-1, 1]
            size = round(np.median(inner)) if len(inner) else bands[0, 0] - start
            start, end = _moved(profile, start, bands[0, 0] - size), _moved(profile, end, bands[-1, 1] + size)
    return np.concatenate([[start], bands.ravel(), [end]]).reshape(count, 2)


def _are_sharp(profile: Profile, cuts: np.ndarray, reach: int) -> bool:
    """Whether cuts lie exactly here, with no second edge of a line or a blur beside them."""
    offsets = np.r_[-reach:0, 1 : reach + 1]
    here, beside = profile.evidence[cuts], profile.evidence.take(cuts[:, None] + offsets, mode="clip").max(1)
    return bool(here.min() > BAR and (beside < FAINT_EDGE * here).mean() > MOST)


def _moved(profile: Profile, old: int, new: int) -> int:
    return new if abs(new - old) > 1 and 0 < new < profile.width and profile.evidence[new] > BAR else old


def _band(profile: Profile, first: int, last: int, reach: int, share: float = SECOND_EDGE) -> tuple[int, int]:
    """The outermost strong boundaries near a cut."""
    near = np.arange(max(first - reach, 0), min(last + reach, profile.width) + 1)
    strong = near[profile.evidence[near] >= max(share * profile.evidence[near].max(), BAR)]
    return (int(strong[0]), int(strong[-1])) if len(strong) else (first, last)


def _line(profile: Profile, first: int, last: int) -> tuple[int, int] | None:
    """The boundaries of a run of columns that are far plainer than those on both sides of it."""
    middle = first + int(profile.core[first:last].argmin())
    beside = profile.core[max(first - BESIDE_LINE, 0) : first + 1], profile.core[last - 1 : last + BESIDE_LINE]
    lively = np.flatnonzero(profile.core >= THIN_LINE_SPREAD * min(side.max() for side in beside))
    after = np.searchsorted(lively, middle)
    if not 0 < after < len(lively) or lively[after] == middle:
        return None
    start, end = int(lively[after - 1]) + 1, int(lively[after])
    edged = min(profile.evidence[x - 1 : x + 2].max() for x in (start, end)) > FAINTEST_PEAK / 2
    return (start, end) if edged and end - start <= last - first else None


def _snapped(profile: Profile, even: np.ndarray, reach: int, no_lines: bool) -> np.ndarray:
    """(cuts, 2): the band that each cut covers. One whose width is not the usual takes that, at its even place."""
    sharpest = np.array([_band(profile, first, last, reach, 1)[0] for first, last in even])
    gutter = even[0, 1] - even[0, 0]
    if gutter:
        # Beside an empty cell of the line's own colour, one edge of a line is much fainter than the other.
        bands = np.array([_band(profile, first, last, reach) for first, last in even])
        whole = (profile.evidence[even].min(1) > BAR).any()
        lost = (np.ptp(bands, axis=1) < gutter - 1) & (profile.evidence[even].max(1) > BAR) & whole
        bands[lost] = even[lost]
    elif all(lines := [_line(profile, cut - reach, cut + reach) for cut in even[:, 1]]):
        bands = np.array([_band(profile, *line, SLACK, FAINT_EDGE) for line in filter(None, lines)])
    else:
        bands = np.array([_band(profile, cut, cut, min(reach, 2 * BLENDED)) for cut in sharpest])
    widths = bands[:, 1] - bands[:, 0]
    usual = int(np.sort(widths)[(len(widths) - 1) // 2])
    if no_lines or not (usual or gutter):
        # The picture's own edges may lie beside a cut, so an even cut that shows at all stays where it is.
        here, best = profile.evidence[even[:, 1]], profile.evidence[sharpest]
        stays = (here >= SECOND_EDGE * best) | (here.mean() > MOST * best.mean())
        return np.where(stays[:, None], even, sharpest[:, None])
    middle = np.rint(even.mean(1) + np.median(bands.mean(1) - even.mean(1)) - usual / 2).astype(int)
    return np.where((np.abs(widths - usual) <= SLACK)[:, None], bands, middle[:, None] + (0, usual))


def is_lined(profile: Profile, cells: np.ndarray) -> bool:
    bands = [(a, b) for a, b in zip(cells[:-1, 1], cells[1:, 0]) if b > a]
    ratios = [profile.core[a:b].min() / (profile.core[[a - 1, b]].min() + 1) for a, b in bands]
    return bool(ratios) and float(np.median(ratios)) < DRAWN_SPREAD


def doubt(profile: Profile, cells: np.ndarray) -> float:
    """0 to 1: these cells have cuts inside them, or unequal sizes, or room for another beside them."""
    inside = np.zeros(profile.width + 1, bool)
    for start, end in cells:
        inside[start + BLENDED + 1 : max(end - BLENDED, 0)] = True
    peaks = profile.peaks[(profile.peaks > cells[0, 0] + BLENDED) & (profile.peaks < cells[-1, 1] - BLENDED)]
    weights = np.maximum(np.minimum(profile.evidence[peaks], 1) - CLEAR, 0)
    stray = weights[inside[peaks]].sum() / (weights.sum() + PRIOR_EVIDENCE)
    room = max((profile.spread[: cells[0, 0]] >= 1).sum(), (profile.spread[cells[-1, 1] :] >= 1).sum())
    sizes = cells[:, 1] - cells[:, 0]
    odd = room > ROOM_SHARE * sizes[0] or np.ptp(sizes) > BLENDED + UNEQUAL_SHARE * sizes[0]
    return max(float(np.interp(stray, INSIDE_SHARES, (0, DOUBT_IF_CUT))), DOUBT_IF_ODD * odd)
