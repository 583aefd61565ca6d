"""The outermost pixels of pieces often lie: they hold a frame, a neighbour, or colour that bled across the cut."""

import functools
import itertools

import numpy as np

# The share of a piece's shorter side in which a frame or a false rim is looked for.
DEEPEST = 0.1
# The share of all sides, or of the sides that face one way, that must be framed. Fewer are the picture's own border.
LEAST_FRAMED, LEAST_FRAMED_ONE_WAY = 0.3, 0.7
RIPPLES = 10
SAME_COLOR = 30
SAMPLED_PIECES, SAMPLED_ALONG = 64, 32
# How much larger than the steps further in, as a mean log-ratio, the steps at a false rim are.
FALSE_STEP = 0.1


@functools.lru_cache(maxsize=64)
def _along(extent: int) -> np.ndarray:
    return np.linspace(0.12 * extent, 0.88 * extent - 1, SAMPLED_ALONG).astype(int)


def _sides(pieces: list[np.ndarray], depth: int) -> np.ndarray:
    """(3, 4N, depth, along): each top, bottom, left and right, from the outside in and away from the corners."""
    strips = []
    for piece in pieces:
        for facing in (piece[..., :3], piece.swapaxes(0, 1)[..., :3]):
            strips += [facing[:depth, _along(facing.shape[1])], facing[: -depth - 1 : -1, _along(facing.shape[1])]]
    return np.moveaxis(np.array(strips), 3, 0).astype(np.float32, order="C")


def _depth(pieces: list[np.ndarray]) -> int:
    shortest = min(min(piece.shape[:2]) for piece in pieces)
    return min(max(4, round(DEEPEST * shortest)), shortest // 4, 60)


def sampled(pieces: list[np.ndarray]) -> list[np.ndarray]:
    """Chosen by content, so that the order of the pieces plays no part."""
    if len(pieces) <= SAMPLED_PIECES:
        return pieces
    return sorted(pieces, key=lambda piece: piece[len(piece) // 2, :8, :3].tobytes()[::-1])[
        :: len(pieces) // SAMPLED_PIECES
    ]


def _frames(pieces: list[np.ndarray], depth: int) -> np.ndarray:
    """For each side, the pixels outside the deepest straight edge that has a line of one colour just outside it."""
    sides = _sides(pieces, depth + 4)
    steps = np.sort(np.abs(np.diff(sides, axis=2)).sum(0))
    usual = np.median(steps[:, :, SAMPLED_ALONG // 2], axis=1)[:, None]
    color = np.sort(sides)[..., SAMPLED_ALONG // 2, None]
    spread = np.sort(np.abs(sides - color).sum(0))[:, :, SAMPLED_ALONG * 7 // 8]
    # A blurred edge spreads over two or three steps, of which the first leaves the line.
    line = np.minimum.reduce([np.pad(spread, ((0, 0), (n, 0)), "edge")[:, :depth] for n in range(3)])
    weak, middling = steps[:, :depth, SAMPLED_ALONG // 4], steps[:, :depth, SAMPLED_ALONG // 2]
    blurred = (weak > 2 * usual + 12) & (middling > 0.7 * line)
    drawn = (spread[:, :depth] == 0) & (weak > 0) & (np.cumsum(steps[:, :depth, -1] > 0, axis=1) == 1)
    # Where frames are exact, so are their ends, and other straight edges are the picture's own.
    exact = drawn.any(1).mean() > 0.8 * blurred.any(1).mean()
    ends = drawn if exact else blurred | drawn
    if not exact and ends.any():
        ends |= _same_lines(color[..., : depth + 1, 0], spread[:, : depth + 1], ends)
    return (ends * np.arange(1, depth + 1)).max(1).reshape(-1, 4)


def _same_lines(colors: np.ndarray, spread: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Beside a picture of nearly its own colour a line has no clear edge. It is known by the other pieces' lines."""
    outside = np.logical_or.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
    plainest = np.where(outside, spread[:, :-1], np.inf).argmin(1)
    known = colors[:, np.arange(len(ends)), plainest][:, ends.any(1)]
    line = (np.abs(colors - np.median(known, axis=1)[:, None, None]).sum(0) < SAME_COLOR) & (spread < SAME_COLOR)
    missed = ~ends.any(1) & line[:, :2].any(1) & ~line[:, -1]
    return line[:, :-1] & ~line[:, 1:] & missed.reshape(-1, 1)


def find_frames(pieces: list[np.ndarray]) -> np.ndarray | None:
    """(N, 4): the width of frame at each piece's top, bottom, left and right; None if the pieces have no frames."""
    if (depth := _depth(pieces)) < 2:
        return None
    sample = sampled(pieces)
    frames = _frames(sample, depth)
    if (frames > 0).mean() < LEAST_FRAMED and (frames > 0).mean(0).max() < LEAST_FRAMED_ONE_WAY:
        return None
    return frames if sample is pieces else _frames(pieces, depth)


def false_rim(pieces: list[np.ndarray]) -> int:
    """How deep the steps between pixels stay larger at the pieces' edges than further in."""
    if (depth := _depth(pieces)) < 2:
        return 0
    red, green, blue = np.diff(_sides(sampled(pieces), 2 * depth), axis=2)
    # JPEG spreads hue further than brightness.
    brightness = 0.3 * red + 0.59 * green + 0.11 * blue
    hue = np.abs(red - brightness) + np.abs(blue - brightness)
    rim = 0
    for channel in (np.abs(brightness), hue):
        profiles = np.log(channel + 1).mean(2)
        by_side = np.sort(profiles[:, :depth] - np.median(profiles[:, depth - 1 :], axis=1)[:, None], axis=0)
        # The picture's own border raises a few sides a lot. A false rim raises most.
        excess = by_side[len(by_side) // 4 : -(len(by_side) // 4)].mean(0)
        # JPEG's ripples run on for a whole block, but mislead little.
        raised = excess > max(FALSE_STEP, 0.5 * excess[0])
        rim = max(rim, int(np.argmin(np.append(raised, False))))
        # The rest of a line is smooth itself, and ends in a large step.
        if excess.max() > 4 * FALSE_STEP:
            rim = max(rim, int(np.flatnonzero(excess > 0.5 * excess.max())[-1]) + 1)
    return rim


def opaque_boxes(pieces: list[np.ndarray]) -> list[tuple[slice, slice]] | None:
    """What lies inside each piece's transparent margin, or None if any has an outline of its own."""
    boxes = []
    for piece in pieces:
        box = np.s_[0:, 0:]
        if piece.shape[2] == 4:
            opaque = piece[..., 3] == 255
            rows, columns = (np.flatnonzero(opaque.mean(axis) > 0.5) for axis in (1, 0))
            if not (len(rows) and len(columns)):
                return None
            box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
            if opaque[box].mean() < 0.995:
                return None
        boxes.append(box)
    return boxes


def without_ripples(pieces: list[np.ndarray], grid: tuple[int, int]) -> list[np.ndarray]:
    """Rescaling and JPEG leave ripples and a tint beside a line. Unlike the picture, they run the whole board long."""
    side = min(min(piece.shape[:2]) for piece in pieces)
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
