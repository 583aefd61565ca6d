"""The outermost pixels of pieces often lie: they hold the rest of a line, or colour that bled across the cut."""

import itertools

import numpy as np

from .sides import DEEPEST, sampled, search_depth, shortest_side, sides_of

# JPEG's weights of red, green and blue in brightness.
LUMA = (0.3, 0.59, 0.11)
# How much larger the steps at a false rim are than those further in, as a mean log-ratio.
FALSE_STEP = 0.1
# The same at a line's end.
LINE_STEP = 0.4
# JPEG's ripples run on for a whole block, but mislead little. Only steps above this share of the largest count.
OF_LARGEST = 0.5
# The pixels to which ripples beside a line are taken out, at least.
RIPPLES = 10


def false_rim(pieces: list[np.ndarray]) -> int:
    """How deep the steps between pixels stay larger at the pieces' edges than further in."""
    if (depth := search_depth(pieces)) < 2:
        return 0
    red, green, blue = np.diff(sides_of(sampled(pieces), 2 * depth), axis=2)
    # JPEG spreads hue further than brightness.
    brightness = LUMA[0] * red + LUMA[1] * green + LUMA[2] * blue
    hue = np.abs(red - brightness) + np.abs(blue - brightness)
    rim = 0
    for channel in (np.abs(brightness), hue):
        profiles = np.log(channel + 1).mean(2)
        by_side = np.sort(profiles[:, :depth] - np.median(profiles[:, depth - 1 :], axis=1)[:, None], axis=0)
        # The picture's own border raises a few sides a lot. A false rim raises most.
        excess = by_side[len(by_side) // 4 : -(len(by_side) // 4)].mean(0)
        raised = excess > max(FALSE_STEP, OF_LARGEST * excess[0])
        rim = max(rim, int(np.argmin(np.append(raised, False))))
        # The rest of a line is smooth itself, and ends in a large step.
        if excess.max() > LINE_STEP:
            rim = max(rim, int(np.flatnonzero(excess > OF_LARGEST * excess.max())[-1]) + 1)
    return rim


def without_ripples(pieces: list[np.ndarray], grid: tuple[int, int]) -> list[np.ndarray]:
    """Rescaling and JPEG leave ripples and a tint beside a line. Unlike the picture, they run the whole board long."""
    side = shortest_side(pieces)
    depth = min(max(RIPPLES, round(DEEPEST * side)), side // 4)
    calmed, slots = [piece.copy() for piece in pieces], np.arange(len(pieces)).reshape(grid)
    for axis, lines in enumerate((slots, slots.T)):
        for line, inward in itertools.product(lines, (1, -1)):
            strips = [calmed[slot].swapaxes(0, axis)[::inward][: depth + 1] for slot in line]
            steps = np.sort(np.diff(np.concatenate(strips, axis=1).astype(np.float32), axis=0), axis=1)
            shared = steps[:, steps.shape[1] // 4 : steps.shape[1] * 3 // 4 + 1].mean(1)
            cure = np.cumsum(shared[::-1], axis=0)[::-1, None]
            for strip in strips:
                strip[:depth] = (strip[:depth] + cure).round().clip(0, 255)
    return calmed


def cropped(piece: np.ndarray, top: int, bottom: int, left: int, right: int) -> np.ndarray:
    return piece[top : piece.shape[0] - bottom, left : piece.shape[1] - right]


def without_rim(pieces: list[np.ndarray], rim: int) -> list[np.ndarray]:
    """Masked pieces lose the rim along their outline."""
    if not rim:
        return pieces
    return [cropped(piece, rim, rim, rim, rim) if piece.shape[2] == 3 else _eroded(piece, rim) for piece in pieces]


def _eroded(piece: np.ndarray, rim: int) -> np.ndarray:
    import cv2

    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * rim + 1,) * 2)
    alpha = cv2.erode(np.ascontiguousarray(piece[..., 3]), disc, borderType=cv2.BORDER_CONSTANT, borderValue=[0])
    return cropped(np.dstack([piece[..., :3], alpha]), rim, rim, rim, rim)
