"""Where two groups of straight pieces would meet or overlap, and what their seams say."""

from typing import NamedTuple

import numpy as np

from ....model.kernels.compiled import kernel
from ...matching.shreds.pairs import Pairs
from ...matching.shreds.seams import HELD_PLAY, Coded, follow_straight

# Shreds touch or overlap only if they do so along this share of the shorter.
LEAST_SHARED = 0.15
# In log-odds. An end may be a break that has lost some paper, so it costs no more than this.
WORST_END = -1.0


class Lying(NamedTuple):
    """Places and directions are in the frame of each piece's group."""

    edges_of: np.ndarray  # for each piece: its two long edges, and then any ends
    centres: np.ndarray
    sizes: np.ndarray  # its breadth and length
    ways: np.ndarray  # for each edge
    middles: np.ndarray
    lengths: np.ndarray  # in steps
    step: float
    near: float  # edges that lie closer than this touch


@kernel
def _shared(apart: float, length: float, other: float) -> bool:
    return (length + other) / 2 - abs(apart) > LEAST_SHARED * min(length, other)


@kernel
def meeting(
    lying: Lying, ones: np.ndarray, others: np.ndarray, by: complex, to: complex, until_overlap: bool
) -> tuple[list[tuple[int, int, float]], bool]:
    """With a point z of the `others` moved to `by * z + to`: the edges that touch, their slides, and any overlap."""
    edges_of, centres, sizes, ways, middles, lengths, step, near = lying
    contacts: list[tuple[int, int, float]] = []
    overlaps = False
    for other in others:
        centre = by * centres[other] + to
        for one in ones:
            apart = (centre - centres[one]) * ways[edges_of[one, 0]].conjugate()
            breadth, length = sizes[one, 0] + sizes[other, 0], sizes[one, 1] + sizes[other, 1]
            if one == other or abs(apart.imag) > breadth or abs(apart.real) > length / 2 + 2 * near:
                continue
            overlaps |= abs(apart.imag) < breadth / 4 and _shared(apart.real, sizes[one, 1], sizes[other, 1])
            if overlaps and until_overlap:
                return contacts, overlaps
            for side, first in enumerate(edges_of[one]):
                for second in edges_of[other, side // 2 * 2 : side // 2 * 2 + 2]:
                    off = (by * middles[second] + to - middles[first]) * ways[first].conjugate()
                    facing = abs(ways[first] + by * ways[second]) < 0.5 and abs(off.imag) < near
                    # Errors add up along a row, so ends that mostly face each other are taken to lie flush.
                    if facing and side >= 2 and abs(off.real) < breadth / 4:
                        contacts.append((first, second, 0.0))
                    elif facing and side < 2 and _shared(off.real / step, lengths[first], lengths[second]):
                        contacts.append((first, second, off.real / step))
    return contacts, overlaps


@kernel
def further_evidence(
    lying: Lying, edges: Coded, groups: np.ndarray, edge_groups: np.ndarray, pairs: Pairs, wanted: np.ndarray
) -> np.ndarray:
    """For each `wanted` pair, the evidence of the other seams that joining it would make. An overlap is impossible."""
    members, further = np.argsort(groups), np.zeros(len(wanted))
    starts = np.searchsorted(groups[members], np.arange(groups.max() + 2))
    for at, pair in enumerate(wanted):
        first, second = pairs.first[pair], pairs.second[pair]
        ones, others = (
            members[starts[edge_groups[first]] : starts[edge_groups[first] + 1]],
            members[starts[edge_groups[second]] : starts[edge_groups[second] + 1]],
        )
        by = -lying.ways[first] / lying.ways[second]
        to = lying.middles[first] + lying.ways[first] * pairs.slides[pair] * lying.step - by * lying.middles[second]
        contacts, overlaps = meeting(lying, ones, others, by, to, True)
        further[at] = -np.inf if overlaps else 0
        for own, other, slide in contacts:
            if overlaps or (own == first and other == second):
                continue
            evidence = follow_straight(edges, own, other, slide, HELD_PLAY)[0]
            further[at] += evidence if own < 2 * len(groups) else max(evidence, WORST_END)
    return further
