"""Close views of pieces on a table, with all that makes an outline hard to see. The matte is trained on them."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from .noise import field
from .shards import Shard

SIDE, TRIES = 320, 18
CARDBOARD = np.array([1.1, 1.0, 0.85], np.float32)


class Scene(NamedTuple):
    photo: np.ndarray
    ground: np.ndarray  # as a smooth fit would find it
    alpha: np.ndarray  # of the pieces' faces


def random_scene(shards: Sequence[Shard], pictures: Sequence[np.ndarray], rng: np.random.Generator) -> Scene:
    drawn = rng.random() < 0.18  # by a program, with no camera
    color = _ground_color(drawn, rng)
    faces, alpha = _faces(shards, pictures, color, rng)
    if drawn:
        alpha = alpha.round() if rng.random() < 0.6 else alpha
        ground = np.full(faces.shape, color)
        photo = _over(faces, alpha, ground + _noise(rng, 1, 6) * (rng.random() < 0.3))
    else:
        light = np.exp(rng.uniform(0, 0.06) * field(rng, alpha.shape, 200))[..., None]
        below = _shadowed(_textured(color, rng), alpha, rng)
        photo = _through_camera(light * _over(_with_rims(faces, alpha, rng), alpha, below), rng)
        misfit = rng.uniform(0, 0.18) ** 2 * field(rng, alpha.shape, 70)[..., None] + rng.normal(0, 0.007, 3)
        ground = light * color * (1 + misfit)
    photo, ground, alpha = (values.round().clip(0, 255).astype(np.uint8) for values in (photo, ground, 255 * alpha))
    if rng.random() < (0.5 if drawn else 0.9):
        jpeg = cv2.imencode(".jpg", photo, [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(65, 97))])[1]
        photo = np.asarray(cv2.imdecode(jpeg, cv2.IMREAD_COLOR))
    return Scene(photo, ground, alpha)


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def _noise(rng: np.random.Generator, low: float, high: float) -> np.ndarray:
    return _between(rng, low, high) * rng.standard_normal((SIDE, SIDE, rng.choice([1, 3])), np.float32)


def _over(top: np.ndarray, alpha: np.ndarray, below: np.ndarray) -> np.ndarray:
    return below + alpha[..., None] * (top - below)


def _moved(alpha: np.ndarray, by: np.ndarray) -> np.ndarray:
    return cv2.warpAffine(alpha, np.column_stack([np.eye(2), by]), (SIDE, SIDE), borderMode=cv2.BORDER_REPLICATE)


def _swept(alpha: np.ndarray, by: np.ndarray) -> np.ndarray:
    return np.maximum(_moved(alpha, by / 2), _moved(alpha, by))


def _blurred(values: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(values, (0, 0), sigma)


def _ground_color(drawn: bool, rng: np.random.Generator) -> np.ndarray:
    grey = [rng.uniform(8, 55), rng.uniform(215, 250), rng.uniform(55, 215)][rng.choice(3, p=[0.45, 0.4, 0.15])]
    color: np.ndarray = grey + rng.normal(0, 3, 3) if rng.random() < 0.55 else rng.uniform(10, 235, 3)
    if drawn and rng.random() < 0.6:
        color = 255 * (rng.integers(2, size=3) if rng.random() < 0.2 else np.full(3, rng.random() < 0.65))
    return color.clip(0, 255).astype(np.float32)


def _faces(
    shards: Sequence[Shard], pictures: Sequence[np.ndarray], ground: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    faces, alpha = np.zeros((SIDE, SIDE, 3), np.float32), np.zeros((SIDE, SIDE), np.float32)
    zoom = rng.uniform(0.35, 1.15)
    for _ in range(TRIES):
        shard = shards[int(rng.integers(len(shards)))]
        middle = np.array(shard.alpha.shape[::-1]) / 2
        matrix = cv2.getRotationMatrix2D(middle.tolist(), rng.uniform(0, 360), zoom)
        matrix[:, 2] += rng.uniform(0, SIDE, 2) - middle
        own = cv2.warpAffine(shard.alpha, matrix, (SIDE, SIDE))
        if not own.any() or alpha[own > 0].any():
            continue
        showing, coat = (cv2.warpAffine(layer, matrix, (SIDE, SIDE)) for layer in (shard.showing, shard.coat))
        left, top, width, height = cv2.boundingRect(own)
        box = np.s_[top : top + height, left : left + width]
        face = _print(pictures[int(rng.integers(len(pictures)))], (width, height), ground, rng)
        np.copyto(faces[box], face * showing[box] / 255 + coat[box], where=own[box][..., None] > 0)
        alpha[box] += own[box] / np.float32(255)
    return faces, alpha


def _print(picture: np.ndarray, size: tuple[int, int], ground: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Sometimes of nearly the ground's colour, in whole or in part."""
    matrix = cv2.getRotationMatrix2D((0, 0), rng.uniform(0, 360), 1 / _between(rng, 0.8, 4))
    matrix[:, 2] = rng.uniform(0.2, 0.8, 2) * picture.shape[1::-1]
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    face: np.ndarray = cv2.warpAffine(picture, matrix, size, flags=flags, borderMode=cv2.BORDER_REFLECT)
    face = face.astype(np.float32)
    spot, kind = face[rng.integers(size[1]), rng.integers(size[0])], rng.random()
    away = rng.choice([-1, 1]) * rng.uniform(0.5, 1.5) + rng.normal(0, 0.4, 3)
    near = ground + (ground.mean() + 60) * _between(rng, 0.025, 0.2) * away
    # Black and white print is common. Print of a mat's own colour is not, and too much of it makes the matte timid.
    alike = 0.26 if np.ptp(ground) < 20 else 0.07
    if kind > 0.88:
        face = rng.uniform(90, 245) + rng.normal(0, 10, 3) + (face - spot) * rng.uniform(0, 0.1)
    elif kind > 0.76:
        face = face * rng.uniform(0.15, 0.6) + rng.uniform(0, 30) if kind > 0.8 else 255 - (255 - face) / 2
    elif kind < alike / 2:
        face = near + (face - spot) * _between(rng, 0.25, 1)
    elif kind < alike:
        patches = field(rng, face.shape, rng.uniform(10, 40)) - rng.uniform(0, 1)
        face = _over(near, np.clip(patches * _between(rng, 2, 60), 0, 1), face)
    return face.clip(0, 255)


def _textured(color: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Paper, felt, cloth or wood, and dust."""
    shape = SIDE, SIDE
    shade = sum(_between(rng, 0.002, most) * field(rng, shape, blur) for most, blur in ((0.05, 0.7), (0.02, 6)))
    if rng.random() < 0.3:
        grain = cv2.resize(field(rng, (SIDE // int(rng.integers(4, 40)), SIDE), _between(rng, 0.6, 3)), shape)
        turn = cv2.getRotationMatrix2D((SIDE / 2, SIDE / 2), rng.uniform(0, 180) * rng.integers(2), 1)
        shade += _between(rng, 0.01, 0.08) * cv2.warpAffine(grain, turn, shape, borderMode=cv2.BORDER_REFLECT)
    ground = (color + 10) * np.exp(np.asarray(shade)[..., None] * rng.uniform(0.8, 1.2, 3).astype(np.float32)) - 10
    for x, y in rng.integers(SIDE, size=(rng.integers(30) * (rng.random() < 0.3), 2)).tolist():
        ground[y : y + rng.integers(1, 4), x : x + rng.integers(1, 4)] += rng.normal(0, 50)
    return ground


def _shadowed(ground: np.ndarray, alpha: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The pieces' shadows, and their sides where the camera sees them."""
    for _ in range(rng.choice([0, 1, 1, 2, 2])):
        length = _between(rng, 1, 9)
        shadow = _blurred(_swept(alpha, length * rng.normal(0, 0.8, 2)), 0.5 + length * rng.uniform(0.1, 0.9))
        depth = rng.uniform(0.1, 0.65) * (1 + rng.normal(0, 0.06, 3))
        ground = ground * (1 - shadow[..., None] * depth.astype(np.float32))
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
    glint = np.clip(inset - _moved(soft, light * rng.uniform(1, 2.5)), 0, 1) * _between(rng, 0.05, 0.7)
    faces = faces * (1 - rng.uniform(0, 0.6) * (1 - _moved(soft, -light)))[..., None]
    return _over(np.full(3, 255, np.float32), glint, faces)


def _through_camera(photo: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    photo = _blurred(photo.astype(np.float32), _between(rng, 0.3, 1.4)) + _noise(rng, 0.4, 5)
    if rng.random() < 0.3:
        # A phone smears colour, and its local contrast leaves wide halos.
        grey = photo.mean(2, keepdims=True)
        photo = grey + _blurred(photo - grey, rng.uniform(0.5, 2))
        photo += rng.uniform(-0.06, 0.06) * (photo - cv2.blur(photo, (31, 31)))
    if rng.random() < 0.35:
        photo += rng.uniform(0.2, 1) * (photo - _blurred(photo, rng.uniform(0.8, 2.5)))
    return photo
