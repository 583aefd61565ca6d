"""The cells of a grid in the reference, and how well each piece suits each of them."""

from typing import NamedTuple

import cv2
import numpy as np

from ...pictures.masks import visible
from ..sides.slots import Slots
from .sightings import ENOUGH, Sightings
from .swatches import read_at, resized, zoomed
from .views import as_view, fit_view, near_views, seen

# The gaps that are tried, as shares of a piece's side.
GAPS = np.linspace(1.2, -0.05, 500)
# They are tried on so many pieces that lie together.
NEARBY = 20
# Whatever fits a pitch fits its half too. From so many pieces on, the wider is the likelier.
WIDER_FROM = 5
# It gains this much for each piece.
WIDER = 0.1
# A piece is on the grid if it lies within this share of a cell of one.
ON_GRID = 0.2
# Pieces are compared at between so many pixels a side.
SIDES = (4, 24)
# Each keeps so many of its best cells.
KEPT = 192
COMPARED_AT_ONCE = 1 << 22
# A piece gains nothing from a cell that it misses by this many times what sighted pieces miss theirs by.
TOLERATED = 5.0
# Each halving of that miss gains this. It was chosen on validation data.
HALVING = 5.0
# No cell loses more than this.
WORST = -12.0
# A miss in mean colour counts for between so much, beside one in pattern: the more, the more even the light is.
MEAN_SHARES = (0.15, 4.0)
# In squared grey levels, over the number of sighted pieces: how far the fitted tones may be out.
UNSURE_TONES = 60.0
# In that fit, a piece's mean colour is added so many times to its pixels.
MEANS_FIRST = 8
# A piece is tried at so many places each way in a cell.
NUDGES = 7
# Unless there are more than so many pairs of a stance and a cell.
MOST_NUDGED = 20_000
# In cells. A grid that rests on one piece may be this far out.
UNSURE_GRID = 0.1
QUARTERS = 0.3 * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])


class Cells(NamedTuple):
    """The cell in row r and column c has its middle at (c + 0.5, r + 0.5) of `view`. A stance is as in the decoder."""

    view: np.ndarray
    pitch: complex  # a cell's width and height, in the pieces' pixels
    shape: tuple[int, int]
    best: np.ndarray  # (slots, turns, KEPT) cells, counted row by row
    gains: np.ndarray  # for each of those, log-odds against the piece not being in the reference at all

    def near(self, corner: complex, cells: np.ndarray, turns: np.ndarray) -> np.ndarray:
        """`near_views` of pieces in these rows and columns of a board, with these anticlockwise quarter turns."""
        return near_views(self.view, corner + cells @ [1j, 1] + 0.5 + 0.5j, (-1j) ** turns, self.pitch)


def score_cells(slots: Slots, sightings: Sightings, reference: np.ndarray, rotate: bool) -> Cells | None:
    """None if the sighted pieces lie on no grid."""
    lying, turns = np.argsort(slots.order)[sightings.pieces], 4 if rotate else 1
    whole = sightings.scale * np.exp(1j * np.angle((sightings.turns**turns).sum()) / turns)
    quarters = np.round(-np.angle(sightings.turns / whole) / (np.pi / 2)).astype(int) % 4
    given = np.array([complex(*np.rot90(slots.pieces[slot], -slots.turns[slot]).shape[1::-1]) for slot in lying])
    middles = sightings.turns * (given - 1 - 1j) / 2 + sightings.shifts
    sizes = np.where(quarters % 2, 1j * given.conj(), given)
    size = complex(np.median(sizes.real), np.median(sizes.imag))
    arms = (sightings.turns * 1j**quarters)[:, None] * _times(QUARTERS, size)
    view, pitch, spots, on_grid = _lattice(middles, arms, whole, size)
    if (on_grid := on_grid & (quarters < turns)).sum() < max(ENOUGH, len(spots) / 2):
        return None
    rim = seen(np.linalg.inv(view), _times(np.array([0, 1, 1j, 1 + 1j]), complex(*reference.shape[1::-1])))
    reach = 2 * len(slots.order) ** 0.5 + np.ptp(spots[on_grid].real) + np.ptp(spots[on_grid].imag)
    (left, right), (top, bottom) = (
        (
            min(own.min(), round(max(edge.min(), own.min() - reach))),
            max(own.max() + 1, round(min(edge.max(), own.max() + reach))),
        )
        for own, edge in ((spots[on_grid].real, rim.real), (spots[on_grid].imag, rim.imag))
    )
    view, spots = view @ as_view(1, complex(left, top)), spots[on_grid] - complex(left, top)
    shape = int(bottom - top), int(right - left)
    side = int(np.clip(sightings.scale * (size.real * size.imag) ** 0.5, *SIDES))
    off_middle = seen(np.linalg.inv(view), middles[on_grid]) - spots - 0.5 - 0.5j
    nudges = _nudges(off_middle, len(slots.order) * turns * shape[0] * shape[1])
    pixels = sightings.scale * abs(size) / 2**0.5
    shown, within = _shown(reference, view, shape, _over(size, pitch), side, pixels, nudges)
    own = np.array(
        [np.rot90(small, by) for small in (_small(one, side) for one in slots.pieces) for by in range(turns)]
    )
    stances = (lying * turns + (quarters - slots.turns[lying]) % turns)[on_grid]
    cells = (spots.imag * shape[1] + spots.real).astype(int)
    known = cells * len(nudges) + np.abs(off_middle[:, None] - nudges).argmin(1)
    best, gains = _compared(own.reshape(len(own), -1, 4), shown, within, stances, known)
    return Cells(view, pitch, shape, *(values.reshape(len(slots.order), turns, -1) for values in (best, gains)))


def _times(points: np.ndarray, size: complex) -> np.ndarray:
    return points.real * size.real + 1j * points.imag * size.imag


def _over(points: np.ndarray | complex, size: complex) -> np.ndarray:
    return _times(np.asarray(points), 1 / size.real + 1j / size.imag)


def _lattice(
    middles: np.ndarray, arms: np.ndarray, whole: complex, size: complex
) -> tuple[np.ndarray, complex, np.ndarray, np.ndarray]:
    """The view of the cells, their size, each piece's cell, and whether it fits. It spreads from the thick of them."""
    apart = np.abs(middles[:, None] - middles)
    order = np.argsort(apart[np.sort(apart)[:, :NEARBY].sum(1).argmin()])
    near, pitches = middles[order[:NEARBY]] / whole, size + (1 + 1j) * GAPS * min(size.real, size.imag)
    across, down = (np.exp(2j * np.pi * part(near) / part(pitches)[:, None]).sum(1) for part in (np.real, np.imag))
    best = int((np.abs(across) + np.abs(down) + WIDER * (len(near) - WIDER_FROM + 0.5) * GAPS).argmax())
    pitch, phase = complex(pitches[best]), complex(np.angle(across[best]), np.angle(down[best])) / (2 * np.pi)
    view, count = as_view(whole, whole * complex(_times(np.array(phase - 0.5 - 0.5j), pitch))), NEARBY
    stretch = np.diag([pitch.real, pitch.imag, 1])
    while True:
        inside = seen(np.linalg.inv(view @ stretch), middles) - 0.5 - 0.5j
        spots = np.round(inside)
        on_grid = np.abs(inside - spots) < ON_GRID
        if count >= 4 * max(len(middles), NEARBY) or not len(used := order[:count][on_grid[order[:count]]]):
            return view @ stretch, pitch, spots, on_grid
        own = _times(spots[used] + 0.5 + 0.5j, pitch)[:, None] + _times(QUARTERS, size)
        view, count = fit_view(own.ravel(), (middles[:, None] + arms)[used].ravel()), 2 * count


def _nudges(off_middle: np.ndarray, comparisons: int) -> np.ndarray:
    """Where in its cell a piece is tried. Across wide gaps pieces lie off the middle, as the sighted ones show."""
    if comparisons > MOST_NUDGED:
        return np.zeros(1, complex)
    steps = np.linspace(-1, 1, NUDGES) * (1.2 * np.abs(off_middle).mean() + UNSURE_GRID / len(off_middle))
    return np.add.outer(1j * steps, steps).ravel()


def _small(piece: np.ndarray, side: int) -> np.ndarray:
    """Its colours, and a weight of 0 where it is not whole."""
    layers = np.dstack([piece[..., :3], 255 * visible(piece).astype(np.uint8)])
    small = cv2.resize(layers, (side, side), interpolation=cv2.INTER_AREA)
    small[..., 3] = small[..., 3] > 250
    return small


def _shown(
    reference: np.ndarray,
    view: np.ndarray,
    shape: tuple[int, int],
    fill: np.ndarray,
    side: int,
    pixels: float,
    nudges: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """What the reference shows where each cell's piece would lie at each nudge, and whether a cell is within it."""
    steps, zoom = (np.arange(side) + 0.5) / side - 0.5, min(1, 1.5 * side / pixels)
    middles = np.add.outer(1j * np.arange(shape[0]), np.arange(shape[1])).reshape(-1, 1) + 0.5 + 0.5j + nudges
    points = seen(view, middles.reshape(-1, 1) + _times(np.add.outer(1j * steps, steps).ravel(), complex(fill)))
    inside = np.abs(_over(points + 0.5 + 0.5j, complex(*reference.shape[1::-1])).view(float) - 0.5) < 0.5
    within = inside.reshape(len(middles), -1).mean(1) > 0.95
    picture = resized(reference, zoom).astype(np.float32)
    return np.concatenate(
        [read_at(picture, some) for some in np.array_split(zoomed(points, zoom), 1 + len(points) // 30_000)]
    ), within


def _compared(
    own: np.ndarray, shown: np.ndarray, within: np.ndarray, stances: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The sighted `stances` in their `cells` show how the reference has faded, and how near a true match comes."""
    known = own[stances, :, 3] > 0
    both = np.concatenate([own[stances], shown[cells]], 2).astype(np.float32)
    # Blur takes contrast from a pattern but leaves its mean, so the means say most of how colours are rendered.
    both += MEANS_FIRST * (both * known[..., None]).sum(1, keepdims=True) / known.sum(1).clip(1)[:, None, None]
    tones = np.linalg.lstsq(both[known][:, :4], both[known][:, 4:])[0]
    shown = shown - tones[3]
    # Channels first, for products over the pixels.
    planes, squares = np.ascontiguousarray(shown.transpose(2, 1, 0)), np.square(shown).sum(2).T

    def misses(some: np.ndarray, among: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of the patterns and of the means; and the power of the pieces' own patterns."""
        weights = some[..., 3] / np.maximum(some[..., 3].sum(1, keepdims=True), 1).astype(np.float32)
        colors = (some[..., :3] @ tones[:3]).transpose(2, 0, 1)
        means, power = (
            (weights * colors).sum(2, keepdims=True),
            (weights * np.square(colors).sum(0)).sum(1, keepdims=True),
        )
        total = power + weights @ squares[:, among] - 2 * ((weights * colors) @ planes[..., among]).sum(0)
        of_means = np.square(means - weights @ planes[..., among]).sum(0)
        return np.maximum(total - of_means, 0), of_means, np.maximum(power - np.square(means).sum(0), 0)

    # A true match misses by the noise, and by a share of the piece's own pattern.
    true, of_means, patterns = misses(own[stances], cells)
    noise = 3 + 0.5 * np.quantile(true.diagonal(), 0.1)
    mean_share = np.clip(noise / (np.median(of_means.diagonal()) + UNSURE_TONES / len(stances)), *MEAN_SHARES)
    true = true.diagonal() + mean_share * of_means.diagonal()
    share, kept = np.median(true / (patterns[:, 0] + 10 * noise)), min(KEPT, len(within))
    best, gains = [], []
    for some in np.array_split(own, 1 + len(own) * len(shown) // COMPARED_AT_ONCE):
        missed, of_means, patterns = misses(some, np.s_[:])
        missed = (missed + mean_share * of_means).reshape(len(some), len(within), -1).min(2)
        usual = noise + share * patterns
        found = HALVING * np.log2((TOLERATED + 0.3) / (missed / usual + 0.3))
        found = np.where(within, np.maximum(found, WORST), 0)
        best.append(np.argpartition(-found, kept - 1)[:, :kept].copy())
        gains.append(np.take_along_axis(found, best[-1], 1))
    return np.concatenate(best), np.concatenate(gains)
