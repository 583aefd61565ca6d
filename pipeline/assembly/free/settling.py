"""Refine all poses together, so that small errors do not add up round a loop."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...matching.outlines.contacts import add_pull, touching
from ...matching.outlines.outlines import Layout, Outlines

SLACKS = (3.0, 1.0)
# Holds each piece gently where it is, which keeps a group from drifting.
INERTIA = 1e-3
# It holds the piece's angle as a point so many pixels from its middle would.
ARM = 100.0
# Holds the wear near what it was, as this many points would.
WEAR_HOLD = 20.0


def settle(outlines: Outlines, rivalry: np.ndarray, layout: Layout, bodies: np.ndarray) -> tuple[Outlines, Layout]:
    """Pieces that share a number in `bodies` move as one.

    An outline alone says little of how much it has lost, but loops close only at the right wear. So that is fitted too.
    """
    pairs = touching(outlines, layout)[0]
    pairs = pairs[bodies[pairs[:, 0]] != bodies[pairs[:, 1]]]
    for slack in SLACKS if len(pairs) else ():
        pulls = np.zeros((len(pairs), 4, 5))
        for (first, second), pull in zip(pairs.tolist(), pulls):
            add_pull(outlines, rivalry, layout, first, second, slack, pull)
        places = np.zeros(len(bodies), complex)
        places[bodies] = layout.places(outlines)
        change = _solve(pulls, bodies[pairs], places, WEAR_HOLD / outlines.spreads.mean() ** 2)
        angles, across, down = change[:-1].reshape(-1, 3)[bodies].T
        outlines = outlines._replace(cracks=outlines.cracks + change[-1] * outlines.normals)
        turns, pivots = np.exp(1j * angles), places[bodies]
        shifts = turns * (layout.shifts - pivots) + pivots * (1 + 1j * angles) + across + 1j * down
        layout = Layout(layout.groups, turns * layout.turns, shifts)
    return outlines, layout


def _solve(pulls: np.ndarray, pairs: np.ndarray, places: np.ndarray, wear_hold: float) -> np.ndarray:
    """Each body's small turn about the origin and its shift, and last the change in wear."""
    rows = np.zeros((len(places), 3, 3))
    rows[:, 0, 0], rows[:, 1, 0], rows[:, 2, 0], rows[:, 1, 1], rows[:, 2, 2] = ARM, -places.imag, places.real, 1, 1
    # A pull has seven unknowns: three of each body, of which the second's count against the first's, and the wear.
    own, size = np.arange(3 * len(places)).reshape(-1, 3), 3 * len(places) + 1
    unknowns = np.column_stack([own[pairs].reshape(-1, 6), np.full(len(pairs), size - 1)])
    spread = np.insert(np.eye(4), [3], -np.eye(4, 3), 1)
    blocks = [(unknowns, spread.T @ pulls[:, :, :4] @ spread), (own, INERTIA * rows.mT @ rows)]
    blocks.append((np.array([[size - 1]]), np.array([[[wear_hold]]])))
    values, down, across = (
        np.concatenate([part.ravel() for part in parts])
        for parts in zip(*(np.broadcast_arrays(block, at[:, :, None], at[:, None]) for at, block in blocks))
    )
    system = sparse.csc_array((values, (down, across)), (size, size))
    # The system is positive definite, and pivoting would fill its factors in.
    factors = splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factors.solve(np.bincount(unknowns.ravel(), (pulls[:, :, 4] @ spread).ravel(), size))
