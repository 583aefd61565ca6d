"""Outlines after the network's first look, as plain arrays, and how they lie. Places and turns are complex numbers."""

from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.ndimage import distance_transform_edt

from ....model.kernels.compiled import kernel
from ....model.outlines.points import Described, Traced, facing

# The side of a cell in the maps of nearest points.
CELL = 6.0
# How far outside an outline those maps reach.
REACH = 36.0


class Outlines(NamedTuple):
    """P points of N pieces, each piece in a frame of its own. Its outer ring of points comes before its holes'."""

    starts: np.ndarray  # (N + 1,) each piece's first point
    owners: np.ndarray  # (P,)
    rings: np.ndarray  # (P, 2) the first point of the ring that each is on, and the one after its last
    points: np.ndarray
    normals: np.ndarray
    cracks: np.ndarray  # the points, restored to where the crack ran
    spreads: np.ndarray
    codes: np.ndarray
    facing: np.ndarray
    alone: np.ndarray
    middles: np.ndarray  # (N,)
    radii: np.ndarray
    maps: np.ndarray  # for each piece, a square of cells round its middle: the point that is nearest to each
    map_starts: np.ndarray
    map_sides: np.ndarray

    @property
    def lengths(self) -> np.ndarray:
        """Of the pieces, in points."""
        return np.diff(self.starts)

    @property
    def wear(self) -> float:
        return float(np.median(((self.cracks - self.points) * self.normals.conj()).real))


class Layout(NamedTuple):
    """A piece's point z lies at `turns * z + shifts` in the frame of its group."""

    groups: np.ndarray
    turns: np.ndarray
    shifts: np.ndarray

    @classmethod
    def apart(cls, pieces: int) -> "Layout":
        return cls(np.arange(pieces), np.ones(pieces, complex), np.zeros(pieces, complex))

    def places(self, outlines: Outlines) -> np.ndarray:
        return self.turns * outlines.middles + self.shifts

    def copy(self) -> "Layout":
        return Layout(*(values.copy() for values in self))


class Moves(NamedTuple):
    """Each brings a piece, with its group, beside another: z of the first lies at turn * z + shift of the second."""

    first: np.ndarray
    second: np.ndarray
    turns: np.ndarray
    shifts: np.ndarray

    def pick(self, which: np.ndarray | list[int] | slice) -> "Moves":
        return Moves(*(values[which] for values in self))

    def then(self, others: "Moves") -> "Moves":
        return Moves(*map(np.concatenate, zip(self, others)))

    def of_smaller_groups(self, groups: np.ndarray, lengths: np.ndarray) -> "Moves":
        """The same moves, each made by the group that has less outline to carry."""
        sizes = np.bincount(groups, lengths)[groups]
        undone = self.second, self.first, self.turns.conj(), -self.shifts * self.turns.conj()
        return Moves(*(np.where(sizes[self.first] > sizes[self.second], *pair) for pair in zip(undone, self)))


def as_matrices(turns: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    return np.stack([turns.real, -turns.imag, shifts.real, turns.imag, turns.real, shifts.imag], 1).reshape(-1, 2, 3)


def as_outlines(
    traced: Traced, described: Described, wear: float | None, lengths: np.ndarray | None = None
) -> Outlines:
    """The outlines are restored by exactly that `wear`, if it is known. `lengths` are the pieces', if any has holes."""
    ring_lengths = traced.lengths.cpu().numpy()
    lengths, ends = ring_lengths if lengths is None else lengths, ring_lengths.cumsum()
    ring_ends = np.repeat(np.column_stack([ends - ring_lengths, ends]), ring_lengths, 0)
    points, normals = (values.cpu().numpy().astype(complex) for values in traced[1:3])
    codes, opposed, alone, offsets, spreads = (
        values.detach().cpu().contiguous().numpy()
        for values in (described.codes, facing(described.codes), *described[2:5])
    )
    offsets = offsets if wear is None else offsets + wear - np.median(offsets)
    starts, cracks = np.append(0, np.cumsum(lengths)), points + offsets * normals
    rings = np.split(cracks, starts[1:-1])
    middles = (
        np.array([complex(ring.real.min() + ring.real.max(), ring.imag.min() + ring.imag.max()) for ring in rings]) / 2
    )
    radii = np.array([np.abs(ring - middle).max() for ring, middle in zip(rings, middles)])
    sides = (2 * (radii + REACH) / CELL).astype(int) + 1
    maps = [
        start + _nearest_map(ring - middle, side) for ring, middle, side, start in zip(rings, middles, sides, starts)
    ]
    owners = np.repeat(np.arange(len(lengths)), lengths)
    shape = middles, radii, np.concatenate(maps), np.append(0, np.cumsum(sides**2)), sides
    return Outlines(starts, owners, ring_ends, points, normals, cracks, spreads, codes, opposed, alone, *shape)


def _nearest_map(ring: np.ndarray, side: int) -> np.ndarray:
    marked = np.full((side, side), -1, np.int32)
    marked[(ring.imag / CELL + side / 2).astype(int), (ring.real / CELL + side / 2).astype(int)] = range(len(ring))
    return marked[tuple(distance_transform_edt(marked < 0, return_distances=False, return_indices=True))].ravel()


@njit(fastmath=True)
def logit(codes: np.ndarray, opposed: np.ndarray, one: int, other: int) -> float:
    total = np.float32(0)
    for channel in range(codes.shape[1]):
        total += codes[one, channel] * opposed[other, channel]
    return float(total)


@kernel
def along(rings: np.ndarray, point: int, by: int) -> int:
    """The point so many steps further round its ring."""
    start, stop = rings[point, 0], rings[point, 1]
    point += by
    return point - (stop - start) if point >= stop else point + (stop - start) if point < start else point


@kernel
def squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def nearest_points(outlines: Outlines, first: int, second: int, turn: complex, shift: complex) -> np.ndarray:
    """For each point of the first piece, so moved: the nearest of the second's, or -1 if that piece is out of reach."""
    cracks, maps, middle = outlines.cracks, outlines.maps, outlines.middles[second]
    rings, side = outlines.rings, outlines.map_sides[second]
    own, base = cracks[outlines.starts[first] : outlines.starts[first + 1]], outlines.map_starts[second]
    found, furthest = np.full(len(own), -1), (outlines.radii[second] + REACH - CELL / 2) ** 2
    for index in range(len(own)):
        place = turn * own[index] + shift
        if squared(place - middle) < furthest:
            row, column = int((place - middle).imag / CELL + side / 2), int((place - middle).real / CELL + side / 2)
            best = guess = maps[base + row * side + column]
            for by in (-2, -1, 1, 2):
                other = along(rings, guess, by)
                if squared(cracks[other] - place) < squared(cracks[best] - place):
                    best = other
            found[index] = best
    return found
