"""Refine all poses together, so that small errors do not add up round a loop."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...matching.outlines.contacts import add_pull, touching
from ...matching.outlines.outlines import Layout, Outlines

SLACKS = (3.0, 1.0)
# Holds each piece gently where it is, as a point an arm's length from its middle would. It keeps a group from drifting.
INERTIA, ARM = 1e-3, 100.0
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
    each = sparse.eye_array(len(places), format="csr")
    moved = sparse.kron(each[pairs[:, 0]] - each[pairs[:, 1]], np.eye(4, 3))
    unknowns = sparse.hstack([moved, sparse.coo_array(np.tile(np.eye(4)[:, 3:], (len(pairs), 1)))], "csr")
    held = sparse.block_diag([INERTIA * _diagonal(rows.transpose(0, 2, 1) @ rows), [[wear_hold]]])
    system = unknowns.T @ _diagonal(pulls[:, :, :4]) @ unknowns + held
    # The system is positive definite, and pivoting would fill its factors in.
    factors = splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factors.solve(unknowns.T @ pulls[:, :, 4].ravel())


def _diagonal(blocks: np.ndarray) -> sparse.csr_array:
    return sparse.bsr_array((np.ascontiguousarray(blocks), np.arange(len(blocks)), np.arange(len(blocks) + 1))).tocsr()
