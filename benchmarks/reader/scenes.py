"""Pieces laid on a table and photographed, with all that makes an outline hard to see."""

from typing import NamedTuple

import cv2
import numpy as np

from vlhsa.pipeline.pictures.tearing.noise import field

from .pieces import Pieces, Workshop, between, clutter, turned

CARDBOARD = np.array([1.1, 1.0, 0.85], np.float32)
# What `Laid.owners` holds besides the number of a piece.
GROUND, OTHER = -1, -2


class Laid(NamedTuple):
    faces: np.ndarray  # RGB of whatever is not ground
    alpha: np.ndarray
    owners: np.ndarray

    def cropped(self, side: int, rng: np.random.Generator) -> "Laid":
        top, left = (rng.integers(max(1, extent - side)) for extent in self.alpha.shape)
        return Laid(*(part[top : top + side, left : left + side] for part in self))

    def contacts(self) -> np.ndarray:
        """Where a piece lies beside another."""
        square, unowned = np.ones((3, 3), np.uint8), np.iinfo(np.int16).max
        lowest = cv2.erode(np.where(self.owners < 0, unowned, self.owners).astype(np.int16), square)
        return cv2.dilate(self.owners, square) > lowest


def lay(shop: Workshop, puzzle: Pieces, zoom: float, rng: np.random.Generator, messy: bool = True) -> Laid:
    """In rough rows, some of them touching, perhaps on a mat among other things, and perhaps at a slant."""
    pieces = [turned(piece, 0, zoom) for piece in puzzle.pieces]
    sizes, strips = np.array([piece.shape[1::-1] for piece in pieces]), puzzle.shape == "strips"
    usual, sheet = np.median(sizes.min(1)), strips and rng.random() < 0.5
    apart, jitter = (
        usual * between(rng, 0.02 if sheet else 0.04, 0.4) + 1,
        0 if sheet else usual * between(rng, 0.02, 0.5),
    )
    widest = (
        np.inf
        if sheet
        else max(sizes[:, 0].max(), (between(rng, 0.7, 2) * (sizes + apart + jitter).prod(1).sum()) ** 0.5)
    )
    left, top, bottom, corners = 0.0, 0.0, 0.0, []
    for width, height in (sizes + apart + jitter).tolist():
        if left + width / 2 > widest:
            left, top = 0, bottom
        corners.append((left, top))
        left, bottom = left + width, max(bottom, top + height)
    spots = np.array(corners) + rng.uniform(0, jitter, sizes.shape)
    for number in range(1, len(pieces) * (sheet and rng.random() < 0.6)):
        # Bands of a page are laid so close that the ground between them looks like a line of print.
        spots[number, 0] = spots[number - 1, 0] + _nearest(pieces[number - 1], pieces[number]) + between(rng, 1, 8)
    extent, few = (spots + sizes).max(0), len(pieces) < 3
    room = between(rng, 0.02, 5 if few else 0.3) * min(extent) * rng.uniform(0.3, 1, (2, 2))
    room *= rng.random() > 0.2
    if sheet and rng.random() < 0.6:
        room[:, 1] = -0.02 * extent[1]  # They run off the scan.
        room[:, 0] *= rng.random() < 0.5
        room[:, 0] -= apart * (room[:, 0] == 0) * 1.5
    size = np.maximum((extent + room.sum(0)).astype(int) + 1, 16)
    laid = Laid(
        np.zeros((*size[::-1], 3), np.uint8), np.zeros(size[::-1], np.uint8), np.full(size[::-1], GROUND, np.int16)
    )
    touching = rng.choice([0, 0.15, 0.7], p=[0.55, 0.12, 0.33]) * (not strips)
    for number, (piece, spot) in enumerate(zip(pieces, (spots + room[0]).astype(int))):
        if rng.random() < touching:
            slid = (spot - (step, 0) for step in range(min(spot[0], len(piece))))
            # Pieces have a thickness, so from aside one hides a little of the next.
            hidden = (round(usual * between(rng, 0.002, 0.04)), 0)
            spot = next((one - hidden for one in slid if _meets(laid, piece, one)), spot)
        _put(laid, piece, spot, number)
    if messy:
        laid = _surrounded(_littered(laid, shop, usual, rng), shop, rng) if rng.random() < 0.55 else laid
        laid = _slanted(laid, rng) if rng.random() < 0.2 else laid
    return Laid(*(np.ascontiguousarray(part.swapaxes(0, 1)) for part in laid)) if rng.random() < 0.5 else laid


def _nearest(first: np.ndarray, second: np.ndarray) -> float:
    """How far to the right of a piece the next begins, if they just touch."""
    rows = min(len(first), len(second))
    ends, starts = (
        np.where(one[:rows, :, 3] > 127, np.arange(one.shape[1]), empty)
        for one, empty in ((first, -1), (second, 10**6))
    )
    return float(max((ends.max(1) - starts.min(1)).max(), 0) + 1)


def _overlap(laid: Laid, piece: np.ndarray, spot: np.ndarray) -> tuple[np.ndarray, tuple[slice, slice]]:
    (left, top), (height, width) = np.maximum(spot, 0), laid.alpha.shape
    piece = piece[top - spot[1] :, left - spot[0] :][: max(0, height - top), : max(0, width - left)]
    return piece, np.s_[top : top + len(piece), left : left + piece.shape[1]]


def _meets(laid: Laid, piece: np.ndarray, spot: np.ndarray) -> bool:
    piece, box = _overlap(laid, piece, spot)
    return bool((laid.alpha[box] & piece[..., 3] & 128).any())


def _put(laid: Laid, piece: np.ndarray, spot: np.ndarray, owner: int) -> None:
    piece, box = _overlap(laid, piece, spot)
    np.copyto(laid.faces[box], piece[..., :3], where=(piece[..., 3] > laid.alpha[box])[..., None])
    np.maximum(laid.alpha[box], piece[..., 3], out=laid.alpha[box])
    laid.owners[box][piece[..., 3] > 127] = owner


def _littered(laid: Laid, shop: Workshop, usual: float, rng: np.random.Generator) -> Laid:
    """Crumbs lie anywhere, and larger things reach in from the border."""
    size = np.array(laid.alpha.shape[::-1])
    crumbs = [clutter(usual * between(rng, 0.03, 0.22), shop.picture(rng), rng) for _ in range(4)]
    things = [(crumbs[k % 4], rng.uniform(0, size)) for k in range(round(between(rng, 1, 80)) * (rng.random() < 0.5))]
    if rng.random() < 0.12:
        dust = [clutter(between(rng, 3, 7), shop.picture(rng), rng) for _ in range(2)]
        things += [(dust[k % 2], rng.uniform(0, size)) for k in range(min(size.prod() // rng.integers(70, 600), 4000))]
    for _ in range(rng.choice([0, 0, 2, 5])):
        spot = np.where(np.arange(2) == rng.integers(2), rng.integers(2) * size, rng.uniform(0, size))
        things.append((clutter(min(size) * between(rng, 0.15, 0.9), shop.picture(rng), rng), spot))
    for _ in range(rng.choice([0, 0, 0, 1, 3])):
        # Of something that has the ground's colour, only the rim and the shadow show.
        ring = clutter(min(size) * between(rng, 0.1, 0.9), shop.picture(rng), rng)
        ring[..., 3] = cv2.subtract(ring[..., 3], np.roll(ring[..., 3], rng.integers(-4, 5, 2), (0, 1)))
        things.append((ring, rng.uniform(0, size)))
    for thing, middle in things:
        if not _meets(laid, thing, spot := (middle - np.array(thing.shape[1::-1]) / 2).astype(int)):
            _put(laid, thing, spot, OTHER)
    return laid


def _surrounded(laid: Laid, shop: Workshop, rng: np.random.Generator) -> Laid:
    """The ground is a mat or a table, and the floor shows beyond some of its edges."""
    if rng.random() < 0.4:
        return laid
    widths = (min(laid.alpha.shape) * between(rng, 0.02, 0.9) * rng.random((2, 2)) * (rng.random((2, 2)) < 0.7)).astype(
        int
    )
    faces = np.pad(laid.faces, (*widths, (0, 0)))
    beyond = np.pad(np.zeros_like(laid.alpha, bool), widths, constant_values=True)
    floor = _textured(rng.uniform(10, 240) * np.exp(rng.normal(0, 0.25, 3)), beyond.shape, rng).clip(0, 255)
    room = cv2.resize(shop.picture(rng), beyond.shape[::-1])
    faces[beyond] = (room if rng.random() < 0.3 else floor)[beyond]
    return Laid(
        faces, np.pad(laid.alpha, widths, constant_values=255), np.pad(laid.owners, widths, constant_values=OTHER)
    )


def _slanted(laid: Laid, rng: np.random.Generator) -> Laid:
    size = laid.alpha.shape[::-1]
    frame = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], np.float32)
    seen = frame + (0.5 - frame) * rng.uniform(0, 0.22, (4, 2))
    move = cv2.getPerspectiveTransform((frame * size).astype(np.float32), (seen * size).astype(np.float32))
    ways = cv2.INTER_LINEAR, cv2.INTER_LINEAR, cv2.INTER_NEAREST
    return Laid(
        *(cv2.warpPerspective(part, move, size, None, way, cv2.BORDER_REPLICATE) for part, way in zip(laid, ways))
    )


def photograph(laid: Laid, paper: bool, rng: np.random.Generator, drawn: bool | None = None) -> np.ndarray:
    """One that is `drawn` was made by a program, with no camera."""
    drawn = rng.random() < 0.2 if drawn is None else drawn
    faces, alpha, shape = laid.faces.astype(np.float32), laid.alpha / np.float32(255), laid.alpha.shape
    color = _ground_color(laid, drawn, paper, rng)
    if paper and not drawn and rng.random() < 0.6:
        # In a photograph, paper is grey and its print is faint.
        faces[:] = rng.uniform(0.65, 1) * (255 - between(rng, 0.15, 1) * (255 - faces))
        color = rng.uniform(40, 120) + rng.normal(0, 3, 3).astype(np.float32) if rng.random() < 0.5 else color
    # Print of a mat's own colour is rare, and too much of it makes the matte fill true gaps.
    if alike := not paper and rng.random() < (0.45 if drawn else 0.25) * (1 if np.ptp(color) < 30 else 0.05):
        faces = _partly(
            faces,
            laid,
            color
            + (not drawn)
            * (color.mean() + 40)
            * rng.normal(rng.choice([-1, 1, 1]) * between(rng, 0.015, 0.12), 0.015, 3),
            rng,
        )
    if drawn:
        alpha = alpha.round() if rng.random() < 0.5 else alpha
        if rng.random() < (0.8 if alike else 0.15):
            dashes = field(rng, shape, rng.uniform(0.7, 1.5)) > rng.uniform(-1.5, 0.3)
            rim = (alpha - cv2.erode(alpha, np.ones((3, 3), np.uint8))) * dashes
            faces = _over(np.full(3, rng.uniform(0, 150), np.float32), rim, faces)
        photo = _over(faces, alpha, color + (_noise(rng, shape, 1, 6) if rng.random() < 0.25 else np.zeros_like(faces)))
    else:
        light = np.exp(between(rng, 0.01, 0.2) * field(rng, shape, 0.4 * max(shape)))[..., None]
        below = _shadowed(_textured(color, shape, rng), alpha, rng.choice([0, 1, 1, 2, 2][alike:]), rng)
        photo = _through_camera(light * _over(_with_rims(faces, alpha, rng), alpha, below), rng)
    if rng.random() < (0.35 if paper else 0.1) and abs(color.mean() - np.mean(cv2.mean(faces, laid.alpha)[:3])) > 35:
        photo = np.dstack([photo.mean(2)] * 3)  # Archives often scan in grey.
    photo = photo.round().clip(0, 255).astype(np.uint8)
    if rng.random() < (0.5 if drawn else 0.85):
        jpeg = cv2.imencode(".jpg", photo, [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(65, 97))])[1]
        photo = np.asarray(cv2.imdecode(jpeg, cv2.IMREAD_COLOR))
    return photo


def _partly(faces: np.ndarray, laid: Laid, color: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One band of the print's tones takes this colour, as a white sky does on a white table."""
    if not (laid.owners >= 0).any():
        return faces
    tones = _blurred(faces.mean(2), rng.uniform(0.5, 3)) + between(rng, 1, 60) * field(rng, laid.alpha.shape, 25)
    start = rng.uniform(0, 0.7)
    low, high = np.quantile(tones[laid.owners >= 0][::7], [start, start + rng.uniform(0.08, 0.3)])
    inside = ((tones >= low) & (tones <= high) & (laid.owners != OTHER)).astype(np.float32)
    return _over(color.clip(0, 255).astype(np.float32), _blurred(inside, 0.6), faces)


def _noise(rng: np.random.Generator, shape: tuple[int, ...], low: float, high: float) -> np.ndarray:
    noise = between(rng, low, high) * rng.standard_normal((*shape, rng.choice([1, 3])), np.float32)
    return np.broadcast_to(noise, (*shape, 3))


def _over(top: np.ndarray, alpha: np.ndarray, below: np.ndarray) -> np.ndarray:
    return below + alpha[..., None] * (top - below)


def _moved(alpha: np.ndarray, by: np.ndarray) -> np.ndarray:
    return cv2.warpAffine(alpha, np.column_stack([np.eye(2), by]), alpha.shape[::-1], borderMode=cv2.BORDER_REPLICATE)


def _swept(alpha: np.ndarray, by: np.ndarray) -> np.ndarray:
    for share in (1 / 2, 1 / 4, 1 / 4):
        alpha = np.maximum(alpha, _moved(alpha, by * share))
    return alpha


def _blurred(values: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(values, (0, 0), sigma)


def _ground_color(laid: Laid, drawn: bool, paper: bool, rng: np.random.Generator) -> np.ndarray:
    """Black and white print is common. So is such a ground, and sometimes it has nearly the colour of a print."""
    grey = [rng.uniform(5, 55), rng.uniform(205, 250), rng.uniform(55, 205)][
        rng.choice(3, p=[0.8, 0.04, 0.16] if paper else [0.45, 0.35, 0.2])
    ]
    color: np.ndarray = grey + rng.normal(0, 3, 3) if rng.random() < 0.55 else rng.uniform(10, 235, 3)
    prints = laid.faces[::3, ::3][laid.owners[::3, ::3] >= 0]
    if drawn and rng.random() < 0.7:
        color = 255 * (
            rng.integers(2, size=3) * (1, 1, not paper)
            if rng.random() < 0.15
            else np.full(3, rng.random() < 0.55 and not paper)
        )
    elif len(prints) and not paper and rng.random() < 0.07:
        spot, away = (
            prints[rng.integers(len(prints))],
            rng.choice([-1, 1]) * rng.uniform(0.5, 1.5) + rng.normal(0, 0.4, 3),
        )
        color = spot + (spot.mean() + 60) * between(rng, 0.03, 0.2) * away
    return color.clip(0, 255).astype(np.float32)


def _textured(color: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Paper, felt, cloth or wood, with creases, glare, scratches and dust."""
    shade: np.ndarray | float = sum(
        between(rng, 0.002, most) * field(rng, shape, blur) for most, blur in ((0.07, 0.7), (0.03, 6))
    )
    if color.max() < 70 and rng.random() < 0.4:
        shade += between(rng, 0.04, 0.25) * field(rng, shape, between(rng, 0.6, 2.5))
    if rng.random() < 0.2:
        shade += between(rng, 0.02, 0.3 if color.max() < 90 else 0.08) * _weave(shape, rng)
    for _ in range(rng.choice([0, 0, 0, 1, 1, 2])):
        grain = field(rng, (shape[0] // int(rng.integers(4, 40)) + 2, shape[1]), between(rng, 0.6, 8))
        turn = cv2.getRotationMatrix2D((shape[1] / 2, shape[0] / 2), rng.uniform(0, 180) * rng.integers(2), 1)
        grain = cv2.warpAffine(cv2.resize(grain, shape[::-1]), turn, shape[::-1], borderMode=cv2.BORDER_REFLECT)
        shade += between(rng, 0.01, 0.1) * (grain if rng.random() < 0.5 else -4 * np.clip(grain - 1, 0, 1))
    if rng.random() < 0.25:
        folds = field(rng, shape, between(rng, 15, 60))
        shade += (
            between(rng, 0.03, 0.35)
            * (folds * (sharp := between(rng, 3, 25)))
            / (1 + (folds * sharp) ** 2)
            * field(rng, shape, 50)
        )
    ground = (color.astype(np.float32) + 10) * np.exp(
        np.asarray(shade)[..., None] * rng.uniform(0.85, 1.15, 3).astype(np.float32)
    ) - 10
    if rng.random() < 0.25:
        glare = np.clip(field(rng, shape, between(rng, 0.1, 0.3) * max(shape) + 20), 0, 2) ** 2 * np.exp(2 * shade)
        ground += glare[..., None] * (between(rng, 3, 25) * rng.uniform(0.7, 1.3, 3)).astype(np.float32)
    for x, y in rng.uniform(0, shape[::-1], (rng.integers(30) * (rng.random() < 0.3), 2)).astype(int).tolist():
        ground[y : y + rng.integers(1, 4), x : x + rng.integers(1, 4)] += rng.normal(0, 50)
    if rng.random() < 0.1:
        ground[rng.integers(len(ground)) * rng.integers(2) :][: rng.integers(1, 3)] += rng.normal(0, 60)
    return ground


def _weave(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Threads cross at a steady pitch, and wander a little."""
    spots = (np.arange(shape[1]) + 1j * np.arange(shape[0])[:, None]) * np.exp(1j * rng.uniform(0, np.pi))
    warp, weft = (
        np.sin(part.astype(np.float32) * (2 * np.pi / between(rng, 3, 14)) + field(rng, shape, 8))
        for part in (spots.real, spots.imag)
    )
    return warp * (weft + rng.random()) + field(rng, shape, 1.2) / 2


def _shadowed(ground: np.ndarray, alpha: np.ndarray, lamps: int, rng: np.random.Generator) -> np.ndarray:
    """The pieces' shadows, and their sides where the camera sees them."""
    longest = rng.choice([11, 28])
    for _ in range(lamps):
        length = between(rng, longest / 15, longest)
        shadow = _blurred(_swept(alpha, length * rng.normal(0, 0.8, 2)), 0.5 + length * between(rng, 0.08, 0.9))
        # What lights a shadow is another lamp, the sky or the cardboard, so it is warmer or cooler than the ground.
        warmth = rng.normal(0, rng.choice([0.03, 0.2])) * np.array([-1, 0, 1])
        left = rng.uniform(0.2, 0.9) ** np.exp(warmth + rng.normal(0, 0.05, 3))
        ground = ground * (1 - shadow[..., None] * (1 - left).astype(np.float32))
    if rng.random() < 0.3:
        usual = ground[::8, ::8].mean((0, 1))
        side = (usual + rng.random() * (usual.mean() * CARDBOARD - usual)) * rng.uniform(0.35, 0.85)
        ground = _over(side, _swept(alpha, rng.normal(0, 1.8, 2)), ground)
    return ground


def _with_rims(faces: np.ndarray, alpha: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A die presses a bevel, which glints towards the light and is dark away from it."""
    if rng.random() < 0.45:
        return faces
    light, soft = rng.normal(0, 1.3, 2), _blurred(alpha, rng.uniform(0.3, 1))
    inset = _moved(soft, light * rng.uniform(0, 1.5)) if rng.random() < 0.4 else np.ones_like(soft)
    glint = np.clip(inset - _moved(soft, light * rng.uniform(1, 2.5)), 0, 1) * between(rng, 0.05, 0.7)
    faces = faces * (1 - rng.uniform(0, 0.6) * (1 - _moved(soft, -light)))[..., None]
    return _over(np.full(3, 255, np.float32), glint, faces)


def _through_camera(photo: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    photo = _blurred(photo.astype(np.float32), between(rng, 0.3, rng.choice([1.4, 1.4, 3]))) + _noise(
        rng, photo.shape[:2], 0.4, 5
    )
    if rng.random() < 0.3:
        # A phone smears colour, and its local contrast leaves wide halos.
        grey = photo.mean(2, keepdims=True)
        photo = grey + _blurred(photo - grey, rng.uniform(0.5, 2))
        photo += rng.uniform(-0.06, 0.06) * (photo - cv2.blur(photo, (31, 31)))
    if rng.random() < 0.35:
        photo += rng.uniform(0.2, 1) * (photo - _blurred(photo, rng.uniform(0.8, 2.5)))
    return photo
