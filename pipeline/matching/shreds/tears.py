"""Whether the print runs on between torn scraps of paper. The ink network reads a band that follows each outline."""

import dataclasses

import cv2
import numpy as np
from scipy.spatial import KDTree

from ....model.ink import BEYOND, DEPTH, ENLARGED, FAINT, STEP, InkNetwork
from ....model.kernels.compiled import kernel
from ...pictures.masks import visible
from ...pictures.paper import paper_levels, stroke_spacing
from ..outlines.contacts import Contacts
from ..outlines.outlines import Outlines
from ..outlines.tracing import READ_AT_ONCE, outwards, trace
from ..puzzle import Puzzle
from .seams import LETTER, PLAY, RIM, Coded, coded, follow, read_band

# The network reads tears best with strokes so many of its pixels apart.
SPACING = 7.5
# The direction inwards is blurred over so many.
STEADY = 12
# In radians for each pixel. Where a band bends more, as round a corner, its print is too distorted to read.
BENT = 0.025
# In the outlines' pixels. Where more paper than this was lost, the print says nothing.
APART = 4
# Lines that merely meet look like partners, as those of any two pages may. So print that runs on counts for this much.
FOR_A_JOIN = 1 / 3
# In log-odds: what the better seams, at the quantile below, cost where all print is frayed away.
FRAYED = 4.0
BETTER_SEAMS = 0.65


@dataclasses.dataclass(frozen=True)
class TornPrint:
    """Each piece's outer ring is one edge, whose steps are finer than the outline's points."""

    edges: Coded
    owners: np.ndarray
    steps: np.ndarray  # for each point, the nearest step, or -1 on the ring of a hole
    fineness: float  # steps for each of the outlines' pixels

    def evidence(self, contacts: Contacts) -> np.ndarray:
        """For each contact, the log of how much likelier partners are than strangers to look so."""
        asides = np.round(self.fineness * contacts.measures[:, 2]).astype(int)
        own, faced, others = self.steps[contacts.points], self.steps[contacts.others], self.owners[contacts.others]
        own = np.where((faced < 0) | (contacts.measures[:, 1] > APART), -1, own)
        evidence = _follow_contacts(self.edges, contacts.lengths, contacts.points, own, faced + asides, others)
        return np.minimum(evidence, FOR_A_JOIN * evidence)

    def breaks(self, contacts: Contacts) -> np.ndarray:
        """For all the contacts of a layout: the log-odds, of at most 0, that are left by print which breaks off."""
        evidence = self.evidence(contacts)
        usual = np.quantile(evidence.repeat(contacts.lengths), BETTER_SEAMS) if len(evidence) else 0
        return evidence.clip(max=0) * np.clip(1 + usual / FRAYED, 0, 1)


def read_tears(
    network: InkNetwork, puzzle: Puzzle, order: np.ndarray, outlines: Outlines, scale: float
) -> TornPrint | None:
    """None if the paper has no writing. `order` and `scale` are those of the outlines."""
    if not (spacing := stroke_spacing([*puzzle.pieces, *puzzle.backs])):
        return None
    zoom, steps, codes, printed = (
        min(ENLARGED, SPACING / spacing),
        np.full(len(outlines.owners), -1),
        list[np.ndarray](),
        [],
    )
    for index, (first, last) in zip(order, outlines.rings[outlines.starts[:-1]]):
        ring = trace(255 * visible(puzzle.pieces[index]).view(np.uint8), zoom)[::-1]
        rows = np.interp(np.arange(STEP * len(ring)) / STEP - 0.25, np.arange(len(ring)), ring, period=len(ring))
        inwards = outwards(rows, STEADY)
        legible = np.abs(np.angle(inwards[::STEP] / inwards[1::STEP]))[:, None] < BENT
        places = (rows[:, None] + inwards[:, None] * (np.arange(DEPTH) + 0.5)) / zoom
        bands = [_band(side, places, zoom) for side in puzzle.sides(index)]
        points = outlines.points[first:last] * zoom / scale
        nearest = KDTree(np.column_stack([ring.real, ring.imag])[::-1]).query(
            np.column_stack([points.real, points.imag])
        )[1]
        steps[first:last] = sum(map(len, codes)) + nearest
        inks = np.hstack([band[:, RIM:LETTER] for band in bands]).reshape(len(ring), -1)
        # Bands run anticlockwise, and outlines clockwise.
        codes.append((legible * read_band(network, *bands)[0])[::-1])
        printed.append((legible * inks).max(1)[::-1] > FAINT)
    return TornPrint(coded(codes, printed), outlines.owners, steps, zoom / scale / STEP)


def _band(piece: np.ndarray, places: np.ndarray, zoom: float) -> np.ndarray:
    mask = visible(piece).astype(np.float32)
    ink = (1 - cv2.cvtColor(piece[..., :3], cv2.COLOR_RGB2GRAY) / np.float32(paper_levels(piece)[1])).clip(0, 1)
    both = cv2.GaussianBlur(np.dstack([ink * mask, mask]), (0, 0), 0.3 / zoom)
    parts = np.array_split(places.astype(np.complex64), 1 + len(places) // READ_AT_ONCE)
    ink, mask = np.vstack([cv2.remap(both, at.real.copy(), at.imag.copy(), cv2.INTER_LINEAR) for at in parts]).T
    return np.where((mask.T > 0.5) | (np.arange(DEPTH) < LETTER), ink.T, BEYOND)


@kernel
def _follow_contacts(
    edges: Coded, lengths: np.ndarray, points: np.ndarray, own: np.ndarray, faced: np.ndarray, others: np.ndarray
) -> np.ndarray:
    """The arrays have a row for each point of the contacts. The steps between two points are filled in."""
    evidence, start = np.zeros(len(lengths)), 0
    for contact, length in enumerate(lengths):
        steps, opposite = [], []
        for at in range(start, start + length - 1):
            if points[at + 1] == points[at] + 1 and own[at] >= 0:
                for step in range(own[at], own[at + 1]):
                    steps.append(step)
                    opposite.append(faced[at] + own[at] - step)
        evidence[contact] = follow(edges, np.array(steps), np.array(opposite), others[start], PLAY)[0]
        start += length
    return evidence
