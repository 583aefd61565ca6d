"""Scans of the same scraps turned over. Each back is paired with its front by its mirrored outline."""

import dataclasses

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from ...errors import VlhsaError
from ..pictures.masks import visible
from .fragments import Back, Fragments, LeftOut
from .photographs.cutouts import shape_at

# Outlines are compared at so many points.
POINTS = 512
# A pair is then fitted in so many rounds.
ROUNDS = 8
# Outlines that differ by so many widths of a scrap are simply unlike.
UNLIKE = 0.15
# Once fitted, one scrap's two outlines lie within so many widths of each other on average.
SAME = 0.009
# Or else they lie within these pixels.
ROUGH = 0.8
# Between outlines that are alike, these costs decide. This is for having moved across the whole scan.
MOVED = 0.03
# This is for having been turned end over end.
END_OVER_END = 0.003
# This is for another size, for each unit of its log.
RESIZED = 0.05
NO_FRONT = "is the back of no scrap on the front scan"


def paired(fronts: Fragments, backs: Fragments) -> Fragments:
    """The fronts with their backs. The back scans follow the front ones among the photographs."""
    count, outlines, mirrored = len(fronts.photographs), _outlines(fronts), -_outlines(backs).conj()[:, ::-1]
    found = [one._replace(photograph=count + one.photograph) for one in backs.found]
    own = [Back(np.zeros_like(piece), to_file) for piece, to_file in zip(fronts.pieces, fronts.matrices())]
    spare = set(range(len(found)))
    for number, scan in enumerate(fronts.photographs):
        ones, others = (np.flatnonzero([one.photograph == number for one in side.found]) for side in (fronts, backs))
        tried = [_compared(outlines[one], mirrored[others]) for one in ones]
        misfits, starts = np.reshape(tried, (len(ones), 2, len(others))).swapaxes(0, 1)
        here, there = (np.array([complex(*one.center) for one in side.found]) for side in (fronts, backs))
        moved = np.abs(here[ones, None] - there[others]) / max(scan.shape)
        for row, column in zip(*linear_sum_assignment(misfits.clip(max=UNLIKE) + MOVED * moved)):
            front, back = ones[row], others[column]
            if fit := _fitted(outlines[front], np.roll(mirrored[back], -int(starts[row, column]))):
                own[front] = _behind(fronts.pieces[front], backs.pieces[back], backs.matrices()[back], *fit)
                own[front] = own[front]._replace(found=found[back])
                spare.remove(back)
    if 2 * (len(found) - len(spare)) < len(own):
        raise VlhsaError(
            f"{backs.label}: shows the backs of only {len(found) - len(spare)} of {len(own)} scraps. Give one scan to "
            "--backs for each front scan, in the same order."
        )
    names = [name for side in (fronts, backs) for name in (side.photograph_names if count > 1 else [side.label])]
    names = [number if isinstance(name, int) else name for number, name in enumerate(names)]
    left_out = [
        one._replace(found=one.found and one.found._replace(photograph=count + one.found.photograph))
        for one in backs.left_out
    ] + [
        LeftOut(f"{shape_at(found[back])} in {names[found[back].photograph]}", NO_FRONT, found[back])
        for back in sorted(spare)
    ]
    return dataclasses.replace(
        fronts,
        backs=own,
        left_out=(*fronts.left_out, *left_out),
        photographs=[*fronts.photographs, *backs.photographs],
        photograph_names=names,
    )


def _outlines(fragments: Fragments) -> np.ndarray:
    """(pieces, POINTS), as x + iy at even steps."""
    outlines = []
    for piece in fragments.pieces:
        contours = cv2.findContours(visible(piece).view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
        ring = max(contours, key=cv2.contourArea)[:, 0] @ [1, 1j]
        # A staircase of pixels is longer at some angles than at others.
        ring = gaussian_filter1d(ring, 2 + len(ring) / POINTS, mode="wrap")
        along = np.abs(ring - np.roll(ring, 1)).cumsum()
        outlines.append(np.interp(np.arange(POINTS) / POINTS * along[-1], along, ring, period=along[-1]))
    return np.array(outlines)


def _compared(outline: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How ill each of the others fits at its best turn and size, and its point that is then the outline's first."""
    outline, others = outline - outline.mean(), others - others.mean(1, keepdims=True)
    size, sizes = np.linalg.norm(outline), np.linalg.norm(others, axis=1, keepdims=True)
    agreement = np.fft.ifft(np.fft.fft(others) * np.fft.fft(outline).conj()) / (size * sizes)
    # Turned over its long axis, an outline comes to lie at this angle to its mirror image.
    usual = -np.exp(1j * np.angle((outline**2).sum()))
    misfits = np.sqrt((1 - np.abs(agreement) ** 2).clip(0)) / 2 + RESIZED * np.abs(np.log(sizes / size))
    misfits += END_OVER_END * (1 - np.cos(np.angle(agreement * usual))) / 2
    return misfits.min(1), misfits.argmin(1)


def _fitted(outline: np.ndarray, other: np.ndarray) -> tuple[complex, complex] | None:
    """A point z of the outline lies at `turn * z + shift` of the other, unless they are of two scraps."""
    fine = np.interp(np.arange(0, POINTS, 1 / 8), np.arange(POINTS), other, period=POINTS)
    tree, terms = KDTree(np.column_stack([fine.real, fine.imag])), np.column_stack([outline, np.ones(POINTS)])
    for _ in range(ROUNDS):
        fit = np.linalg.lstsq(terms, other)[0]
        other = fine[tree.query((terms @ fit).view(float).reshape(-1, 2))[1]]
    width = abs(np.vdot(other, np.roll(other, 1)).imag / 2) ** 0.5
    return (fit[0], fit[1]) if np.abs(terms @ fit - other).mean() < max(SAME * width, ROUGH) else None


def _behind(front: np.ndarray, back: np.ndarray, to_file: np.ndarray, turn: complex, shift: complex) -> Back:
    """The back, drawn so that turning it from left to right lays it on the front."""
    height, width = front.shape[:2]
    turn, shift = turn.conjugate(), -(turn * (width - 1) + shift).conjugate()
    matrix = np.array([[turn.real, -turn.imag, shift.real], [turn.imag, turn.real, shift.imag], [0, 0, 1]])
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    drawn = cv2.warpAffine(cv2.cvtColor(back, cv2.COLOR_RGBA2mRGBA), matrix[:2], (width, height), flags=flags)
    return Back(cv2.cvtColor(np.minimum(drawn, drawn[..., 3:]), cv2.COLOR_mRGBA2RGBA), to_file @ matrix)
