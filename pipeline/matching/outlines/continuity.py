"""Whether the print runs on across a seam, and which pieces have twins, between which only the print can choose."""

from pathlib import Path

import numpy as np
import torch

from ....model.outlines.continuity import SHALLOW, TIGHT, ContinuityNetwork
from ....model.outlines.sizes import STEP
from ...runtime.networks import shared_network
from .contacts import Contacts
from .outlines import Outlines

WEIGHTS = Path(__file__).parents[3] / "bundled" / "continuity.safetensors"
POINTS_AT_ONCE = 16_000
# In pixels. Twins' outlines lie this near to each other, as the root of the mean square.
ALIKE = 1.3
# Only outlines whose lengths and areas agree within this share are compared, at so many points.
NEAR_SIZE = 0.04
COMPARED = 1024


def opposite(colors: np.ndarray, others: np.ndarray, rings: np.ndarray, aside: np.ndarray) -> np.ndarray:
    """The colours opposite some points, which lie `aside` pixels further than the nearest `others` on these rings."""
    halves, (start, stop) = colors.reshape(-1, *colors.shape[2:])[:, :SHALLOW], 2 * rings.T
    # The other outline runs the opposite way.
    places = (2 * others - start + 2 * aside / STEP)[:, None] + [1, 0]
    whole, part = np.floor(places).astype(int), (places % 1).astype(np.float32)[..., None, None]
    low, high = (halves[start[:, None] + (whole + by) % (stop - start)[:, None]] for by in (0, 1))
    return low * (1 - part) + high * part


@torch.inference_mode()
def continuity(colors: np.ndarray, outlines: Outlines, contacts: Contacts) -> np.ndarray:
    """For each contact, the log of how much likelier it is that its pieces are of one sheet than of two."""
    ends, scores = np.append(0, contacts.lengths.cumsum()), [np.zeros(0)]
    for some in np.array_split(np.arange(len(contacts.lengths)), 1 + ends[-1] // POINTS_AT_ONCE):
        if len(some):
            points, others, measures = (values[ends[some[0]] : ends[some[-1] + 1]] for values in contacts[2:])
            theirs = opposite(colors, others, outlines.rings[others], measures[:, 2])
            seen = contacts.lengths[some], colors[points, :, :SHALLOW], theirs, measures[:, 1].copy()
            scores.append(shared_network(ContinuityNetwork, WEIGHTS)(*map(torch.from_numpy, seen)).numpy())
    # Across a wide gap it has learnt little, and its small errors would add up round a piece.
    tight = 1 / (1 + (contacts.measures[:, 1] / TIGHT) ** 4)
    return np.concatenate(scores) * np.diff(np.append(0, tight.cumsum())[ends]) / contacts.lengths


def find_twins(outlines: Outlines) -> np.ndarray:
    """True for each piece that has the outline of another."""
    outer = [outlines.points[start:stop] for start, stop in outlines.rings[outlines.starts[:-1]]]
    rings = [ring - ring.mean() for ring in outer]
    sizes = np.log([(len(ring), abs(np.vdot(ring, np.roll(ring, 1)).imag) + 1) for ring in rings])
    even = [np.interp(np.arange(COMPARED) / COMPARED * len(z), np.arange(len(z)), z, period=len(z)) for z in rings]
    spectra, squares = np.fft.fft(even), np.square(np.abs(even)).mean(1)
    twinned = np.zeros(len(rings), bool)
    for piece, size in enumerate(sizes):
        others = piece + 1 + np.flatnonzero((np.abs(sizes[piece + 1 :] - size) < NEAR_SIZE).all(1))
        # The best turn leaves the size of this correlation, at each choice of the first point.
        agreement = np.abs(np.fft.ifft(spectra[others] * spectra[piece].conj())).max(1) / COMPARED
        twins = others[squares[others] + squares[piece] - 2 * agreement < ALIKE**2]
        twinned[twins] = True
        twinned[piece] |= len(twins) > 0
    return twinned
