"""A built part in a photograph of its own, brought to the scale of the loose pieces by the edges that they share."""

import dataclasses

import cv2
import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.spatial import KDTree

from ...pictures.built import TWO, built_part
from ...pictures.masks import visible
from ..fragments import Fragments
from .camera import seen_from_above
from .shapes import walk

# A part's outline may be as long as this many loose pieces' outlines.
LONGEST = 100
# A stretch is read at so many steps.
STRETCH = 32
# A loose piece's outline has so many. So a stretch holds a tab, and little of the corners.
AROUND = 160
# Stretches start so many steps apart.
STRIDE = 5
# So many loose pieces are tried.
SAMPLE = 24
# Scales are tried in steps of this factor.
SCALE_STEP = 1.08
# The best stretches of each scale are fitted with their whole outlines.
FITTED = 16
# In steps: how far a point may be from the part's edge and still pull, in each round of such a fit.
SLACKS = (1.0, 1.0, 0.6, 0.6, 0.4, 0.3, 0.2, 0.2)
# In steps. Even a true partner misses by this much.
NOISE = 0.15
# Fits vote for the scales within this share of their own.
AGREEING = 0.015
# A fit's say grows by this power of its length. A few long ones are true, and many short ones by chance.
SAY = 5
# In steps of bent outline. The best fit must be this long: a side with its tab, or more than a tear fits by chance.
LEAST_FIT = {"jigsaw": 28, "free": 45}
# A scale must have this many times the votes of leaving the part as it is.
CLEARLY = 2.0


def built_to_scale(fragments: Fragments) -> Fragments:
    """The photograph with the most pieces sets the scale."""
    homes = np.array([one.photograph for one in fragments.found])
    if len(set(homes.tolist())) < 2 or fragments.shape not in LEAST_FIT:
        return fragments
    pieces, to_file, factors = list(fragments.pieces), fragments.matrices().copy(), []
    areas, counts = np.array([visible(piece).sum() for piece in pieces]), np.bincount(homes)
    # Of two lone things, the loose one has the shorter outline for its size.
    usual = min(
        np.flatnonzero(counts == counts.max()), key=lambda home: _raggedness(pieces[int(np.argmax(homes == home))])
    )
    loose = np.flatnonzero(homes == usual)
    for home in {*homes.tolist()} - {usual}:
        *others, part = (own := np.flatnonzero(homes == home))[np.argsort(areas[own])]
        if not others or built_part([pieces[one] for one in own]) is not None:
            least = (TWO * np.median(areas[loose]) / areas[part]) ** 0.5
            factors.append(factor := scale_of(pieces[part], [pieces[one] for one in loose], least, fragments.shape))
            for one in own:
                view = np.diag([factor, factor, 1.0])
                pieces[one], to_file[one] = seen_from_above(pieces[one], to_file[one], view, np.zeros(2))
    notes = ["a built part brought to scale"] * any(factor != 1 for factor in factors)
    return dataclasses.replace(fragments, pieces=pieces, to_file=to_file, notes=(*fragments.notes, *notes))


def scale_of(part: np.ndarray, loose: list[np.ndarray], least: float, shape: str) -> float:
    """The factor, from `least` on, that lays the part's edges best on the loose pieces', or 1 if none is clear."""
    outlines = [max(_rings(piece), key=len)[::-1] for piece in loose[:: -(-len(loose) // SAMPLE)]]
    walked, rings = np.array([walk(outline, AROUND) for outline in outlines]), _rings(part)
    walked = walked - walked.mean(1, keepdims=True)
    step = float(np.median(np.abs(np.diff(walked)).mean(1)))
    own = np.concatenate([_stretches(outline, STRIDE) for outline in walked / step])
    lengths, starts = list(map(_length, rings)), []
    for factor in np.exp(np.arange(np.log(least), np.log(LONGEST * AROUND * step / sum(lengths)), np.log(SCALE_STEP))):
        counts = [round(length * factor / step) for length in lengths]
        if edges := [_stretches(walk(ring, count), 1) for ring, count in zip(rings, counts) if count >= STRETCH]:
            starts.append(_likeliest(own, np.concatenate(edges), step / factor))
    if not starts:
        return 1.0
    which, turns, shifts = map(np.concatenate, zip(*starts))
    edges = [walk(ring, max(STRETCH, len(ring) // 2)) for ring in rings]
    sizes, fits = _fitted(walked[which * STRIDE // AROUND] / step, turns, shifts, edges)
    logs = np.append(np.log(step / sizes), 0)
    votes = np.exp(-np.square((logs[:, None] - logs[:-1]) / AGREEING) / 2) * fits**SAY
    totals = votes.sum(1) * (logs > np.log(least))
    best = totals.argmax()
    is_clear = fits[votes[best].argmax()] > LEAST_FIT[shape] and totals[best] > CLEARLY * votes[-1].sum()
    return float(np.exp(np.average(logs[:-1], weights=votes[best]))) if is_clear else 1.0


def _rings(piece: np.ndarray) -> list[np.ndarray]:
    found = cv2.findContours(visible(piece).astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]
    return [ring[:, 0] for ring in found if len(ring) > STRETCH] or [max(found, key=len)[:, 0]]


def _length(ring: np.ndarray) -> float:
    """Without the pixels' staircase."""
    points = walk(ring, max(STRETCH, len(ring) // 4))
    return float(np.abs(points - np.roll(points, 1)).sum()) + 1


def _raggedness(piece: np.ndarray) -> float:
    return sum(map(_length, _rings(piece))) ** 2 / visible(piece).sum()


def _stretches(ring: np.ndarray, stride: int) -> np.ndarray:
    return ring[(np.arange(0, len(ring), stride)[:, None] + np.arange(STRETCH)) % len(ring)]


def _likeliest(own: np.ndarray, edges: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The best of the `own` stretches, and the turns and shifts that lay them on `edges`, whose `step` is in pixels."""
    here, there = own.mean(1, keepdims=True), edges.mean(1, keepdims=True)
    own, edges = (own - here).astype(np.complex64), ((edges - there) / step).astype(np.complex64)
    products, powers = own.conj() @ edges.T, np.square(np.abs(edges)).sum(1)
    partners = (2 * np.abs(products) - powers).argmax(1)
    turns = np.exp(1j * np.angle(products[np.arange(len(own)), partners]))
    # Lines and plain curves fit at any scale.
    plain = np.linalg.qr(np.vander(np.linspace(-1, 1, STRETCH), 3))[0]
    bends, misses = (np.abs(own - other).mean(1) for other in (own @ plain @ plain.T, edges[partners] / turns[:, None]))
    best = np.argsort((misses + NOISE) / (bends + NOISE))[:FITTED]
    return best, step * turns[best], there[partners[best], 0] - step * turns[best] * here[best, 0]


def _fitted(
    outlines: np.ndarray, turns: np.ndarray, shifts: np.ndarray, edges: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Each outline settles on the edges, at its own scale and gap. It gives its step, and how much of it then fits."""
    points, ways = np.concatenate(edges), np.concatenate([_ways(edge) for edge in edges])
    tree, gaps, own_ways = KDTree(np.column_stack([points.real, points.imag])), np.zeros(len(turns)), _ways(outlines)
    for slack in SLACKS:
        laid = turns[:, None] * outlines + shifts[:, None]
        nearest = tree.query(np.stack([laid.real, laid.imag], 2))[1]
        back = turns[:, None].conj() / np.abs(turns[:, None]) * ways[nearest]
        misses = (laid - points[nearest]) / turns[:, None] / back - 1j * gaps[:, None]
        weights = np.exp(-np.square(misses.imag / slack) / 2 - misses.real**2) * ((own_ways / back).real > 0.7)
        motions = [1 + 0 * outlines, 1j + 0 * outlines, outlines, 1j * outlines, -1j * back]
        slopes = np.stack([(motion / back).imag for motion in motions], 1)
        weighed = slopes * weights[:, None]
        change = -np.linalg.solve(
            weighed @ slopes.mT + np.diag([0.1, 0.1, 30, 30, 1]), weighed @ misses.imag[..., None]
        )
        shifts, gaps = shifts + turns * (change[:, :2, 0] @ [1, 1j]), (gaps + change[:, 4, 0]).clip(-1.5, 1.5)
        turns = turns * (1 + change[:, 2:4, 0] @ [1, 1j])
    # A straight edge fits any other.
    bent = np.abs(np.angle(np.roll(own_ways, 2, 1) / np.roll(own_ways, -2, 1))) > 0.08
    return np.abs(turns), (weights * maximum_filter1d(bent, 5, 1, mode="wrap")).sum(1)


def _ways(rings: np.ndarray) -> np.ndarray:
    return np.exp(1j * np.angle(np.roll(rings, -1, -1) - np.roll(rings, 1, -1)))
