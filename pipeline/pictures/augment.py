"""Random changes to pixels. All randomness comes from the generator passed in, so a run can be replayed."""

import functools
import io

import numpy as np
import torch
from PIL import Image
from torch.nn import functional as F

from .geometry import Geometry

LUMA = np.array([0.299, 0.587, 0.114])
GAPS = (0, 0, 2, 4, 4, 6, 8, 12, 12, 16, 20, 24, 32, 40, 48)
SMALL_GRID_SHARE = 0.25


def random_geometry(rng: np.random.Generator) -> Geometry:
    lowest, highest = ((1, 2), (2, 5)) if rng.random() < SMALL_GRID_SHARE else ((2, 3), (6, 7))
    rows, columns = rng.permutation(rng.integers(lowest, highest, endpoint=True)).tolist()
    gap = int(rng.choice(GAPS))
    return Geometry((rows, columns), gap, int(rng.integers(min(gap // 4, 7) + 1)))


def resized(picture: np.ndarray, width: int, height: int) -> np.ndarray:
    if picture.shape[:2] == (height, width):
        return picture
    # torch resizes 8-bit pictures several times faster than Pillow does.
    pixels = torch.from_numpy(np.require(picture, requirements=["C", "W"]))[None].permute(0, 3, 1, 2)
    return F.interpolate(pixels, (height, width), mode="bicubic", antialias=True)[0].permute(1, 2, 0).numpy()


def reframe(picture: np.ndarray, geometry: Geometry, zoom: float, rng: np.random.Generator) -> np.ndarray:
    """A random window, `zoom` times the largest that fits, at the geometry's size. Zoomed ones are also stretched."""
    width, height = geometry.size
    aspect = width / height * (np.exp(rng.uniform(-0.2, 0.2)) if zoom < 1 else 1)
    tall = zoom * min(picture.shape[0], picture.shape[1] / aspect)
    rows, columns = max(1, round(tall)), max(1, round(tall * aspect))
    top, left = rng.integers(picture.shape[0] - rows + 1), rng.integers(picture.shape[1] - columns + 1)
    return resized(picture[top : top + rows, left : left + columns], width, height)


def cut_small(picture: np.ndarray, geometry: Geometry, rng: np.random.Generator) -> np.ndarray:
    """Pieces of few pixels, scaled up one by one as `solve` does. The picture is never enlarged, so they are sharp."""
    piece = int(np.exp(rng.uniform(np.log(18), np.log(80))))
    gap = round(geometry.gap * piece / geometry.piece)
    small = Geometry(geometry.grid, gap, min(gap // 2, geometry.jitter * piece // geometry.piece), piece)
    native = min(1, max(np.divide(small.size[::-1], picture.shape[:2])))
    pieces = small.cut(reframe(picture, small, native ** rng.uniform(0, 1), rng), rng)
    pixels = torch.from_numpy(pieces).permute(0, 3, 1, 2)
    return F.interpolate(pixels, (geometry.piece,) * 2, mode="bicubic", antialias=True).permute(0, 2, 3, 1).numpy()


def sharpen(picture: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    import cv2

    amount = rng.uniform(0.3, 1.2)
    return cv2.addWeighted(picture, 1 + amount, cv2.GaussianBlur(picture, (5, 5), 1), -amount, 0)


def soften(picture: np.ndarray, wear: float, rng: np.random.Generator) -> np.ndarray:
    """Sometimes blur, and sometimes recompress."""
    height, width = picture.shape[:2]
    if rng.random() < wear / 5:
        scale = rng.uniform(0.35, 0.8)
        picture = resized(resized(picture, round(width * scale), round(height * scale)), width, height)
    if rng.random() < wear / 4:
        buffer = io.BytesIO()
        Image.fromarray(picture).save(buffer, "JPEG", quality=int(rng.integers(40, 95)))
        picture = np.asarray(Image.open(buffer))
    return picture


@functools.cache
def _noise() -> np.ndarray:
    """Drawing normal numbers afresh would cost more than all other changes together."""
    return np.random.default_rng(0).standard_normal(1 << 21, np.float32)


def add_noise(pieces: np.ndarray, wear: float, rng: np.random.Generator) -> np.ndarray:
    if rng.random() >= wear / 2:
        return pieces
    size = pieces[0].size
    starts = rng.integers(len(_noise()) - size, size=len(pieces))
    noisy = np.stack([_noise()[start : start + size] for start in starts]).reshape(pieces.shape)
    noisy *= rng.uniform(1, 7)
    noisy += pieces
    noisy[..., 3:] = pieces[..., 3:]
    return noisy.round(out=noisy).clip(0, 255, out=noisy).astype(np.uint8)


def jitter_color(pieces: np.ndarray, strength: float, rng: np.random.Generator) -> np.ndarray:
    """One change of brightness, contrast, saturation and tint for all of a puzzle's pieces."""
    if not strength:
        return pieces
    brightness, contrast, saturation = 1 + strength * rng.uniform(-1, 1, 3) * [0.6, 1, 2]
    gain = brightness * (1 + strength / 3 * rng.uniform(-1, 1, 3))
    matrix = gain[:, None] * contrast * (saturation * np.eye(3) + (1 - saturation) * LUMA)
    offset = gain * (1 - contrast) * pieces[:, ::16, ::16, :3].mean()
    strip = pieces.reshape(-1, *pieces.shape[2:])
    if pieces.shape[3] == 4:
        import cv2

        whole = np.block([[matrix, np.zeros((3, 1)), offset[:, None]], [np.eye(5)[3]]])
        return cv2.transform(strip, whole).reshape(pieces.shape)
    changed = Image.fromarray(strip).convert("RGB", tuple(np.column_stack([matrix, offset]).flat))
    return np.asarray(changed).reshape(pieces.shape)
