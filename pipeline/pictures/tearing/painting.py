"""Put a picture on shards."""

from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image, ImageOps

from .murals import mural
from .noise import field
from .shards import Shard, seen_through, shatter
from .style import Style


class Torn(NamedTuple):
    pieces: list[np.ndarray]  # RGBA
    truth: np.ndarray  # (N, 2, 3) from each piece's pixels to the whole's


def tear(picture: np.ndarray, style: Style, rng: np.random.Generator) -> Torn:
    whole = np.asarray(ImageOps.fit(Image.fromarray(picture), style.size, Image.Resampling.BICUBIC))
    shards = shatter(style, rng)
    pieces = [paint(shard, whole, np.eye(3), style, rng) for shard in shards]
    return Torn([piece * (piece[..., 3:] > 0) for piece in pieces], np.array([shard.matrix for shard in shards]))


def paint(shard: Shard, picture: np.ndarray, view: np.ndarray, style: Style, rng: np.random.Generator) -> np.ndarray:
    """`view` is 3x3, from the whole to the picture, which is mirrored where it ends."""
    matrix = (view @ np.vstack([shard.matrix, (0, 0, 1)]))[:2]
    colors = seen_through(picture, matrix, shard.alpha.shape[::-1], border=cv2.BORDER_REFLECT_101)
    gains = 1 + style.gain * (rng.uniform(-1, 1) + rng.uniform(-0.15, 0.15, 3))
    colors = cv2.transform(cv2.add(cv2.multiply(colors, shard.showing, scale=1 / 255), shard.coat), np.diag(gains))
    if style.grain:
        noise = np.frombuffer(rng.bytes(colors.size), np.uint8).reshape(colors.shape)
        strength = style.grain / noise[0].std()
        colors = cv2.addWeighted(colors, 1, noise, strength, -127.5 * strength)
    return cv2.merge([colors, shard.alpha])


def random_view(picture: np.ndarray, style: Style, rng: np.random.Generator) -> np.ndarray:
    """From sharp to much enlarged, and mostly square to the frame, as real pictures are."""
    zoom = np.exp(rng.uniform(np.log(0.85), np.log(3.2)))
    angle = rng.integers(4) * np.pi / 2 + (rng.random() < 0.25) * rng.uniform(0, np.pi / 2)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * [rng.choice([-1, 1]), 1] / zoom
    middle = rng.uniform(0.4, 0.6, 2) * picture.shape[1::-1]
    return np.vstack([np.column_stack([turn, middle - turn @ style.size / 2]), (0, 0, 1)])


def resurfaced(picture: np.ndarray, style: Style, rng: np.random.Generator) -> np.ndarray:
    """Other colours, or painted plaster, or a faded picture, or the blank back of it."""
    if rng.random() < style.plaster:
        return mural(picture, rng)
    if rng.random() < 0.3:
        picture = cv2.transform(picture, np.eye(3)[rng.permutation(3)] + rng.normal(0, 0.08, (3, 3)))
    if rng.random() > (0.4 if style.cracks == "die" else 0.1):
        return picture
    contrast = 0 if rng.random() < (0.8 if style.cracks == "die" else 0.15) else rng.uniform(0.05, 0.4)
    base = rng.uniform(130, 235) + rng.normal(0, 6, 3) - contrast * picture[::8, ::8].mean((0, 1))
    stains = sum(rng.uniform(0, 4) * field(rng, picture.shape, blur) for blur in (1, 5, 30)) * (rng.random() < 0.7)
    faded: np.ndarray = cv2.transform(picture.astype(np.float32), np.column_stack([contrast * np.eye(3), base]))
    return (faded + np.expand_dims(stains, 2)).clip(0, 255).astype(np.uint8)
